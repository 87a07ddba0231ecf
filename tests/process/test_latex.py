import pytest
import sympy as sp

from bsdsym.process.latex import latex


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("T", "T"),
        ("mu", r"\mu"),
        ("λ", r"\lambda"),
        ("c1", "c_{1}"),
        ("beta_in", r"\beta_{\mathrm{in}}"),
        ("lam", r"\lambda"),
        ("lam_2", r"\lambda_{2}"),
        ("lambda_", r"\lambda"),
        ("Δé", r"\mathrm{{\Delta}\text{é}}"),
        ("adoption_rate_hat", r"\mathrm{adoption\_rate\_hat}"),
        (r"\input{x}$%", r"\mathrm{{\backslash}input\{x\}\$\%}"),
    ],
)
def test_names_stay_text(name, expected):
    assert latex(sp.Symbol(name)) == expected


def test_trusted_names_and_structure():
    own, user = sp.Dummy("bs"), sp.Symbol("a#")
    assert latex(own**2 / user, {own: r"\beta^{s}"}) == (
        r"\frac{\left(\beta^{s}\right)^{2}}{\mathrm{a\#}}"
    )


def test_two_names_of_one_letter_stay_apart():
    assert latex(sp.Symbol("lam") / sp.Symbol("λ")) == r"\frac{\mathrm{lam}}{\lambda}"
    assert latex(sp.Symbol("c1") / sp.Symbol("c_1")) == r"\frac{\mathrm{c1}}{\mathrm{c\_1}}"
