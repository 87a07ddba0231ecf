import pytest
import sympy as sp

from bsdsym.process.latex import SafeLatexPrinter, latex_names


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
    assert SafeLatexPrinter().doprint(sp.Symbol(name)) == expected


def test_two_names_of_one_letter_stay_apart():
    found = latex_names(sp.symbols("lam λ c1 c_1"))
    assert list(found.values()) == [r"\mathrm{lam}", r"\lambda", r"\mathrm{c1}", r"\mathrm{c\_1}"]
