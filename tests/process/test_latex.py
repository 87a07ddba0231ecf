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
        ("lam", r"\mathrm{lam}"),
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
