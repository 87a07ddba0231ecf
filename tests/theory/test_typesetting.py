"""The LaTeX of printed equations compiles, and fits the width that was asked for."""

import re
import shutil
import subprocess

import pytest
import sympy as sp
from scipy import stats

import bsdsym as bs

pytestmark = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")

P = bs.processes
LONG = " + ".join(f"a{n}*exp(-b{n}*m^2/(1 + k))" for n in range(7))
ODD = bs.MultiState({("é_1", "0"): "(m_0/k)^alpha", ("0", "Δx"): "abs(lam - λ)*m_Δx + long_name"})
STAGED = bs.MultiState({("S", "I"): "beta*m_I", ("I", "R"): bs.Duration(stats.gamma(2))})
LAYERS = bs.Layers({"home & 100%": bs.Groups(3, bs.poisson(1)), "work": bs.poisson(4)})


def complaints(source, folder):
    (folder / "page.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "-draftmode", "page.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=120, check=False)
    found = re.findall(r"^(?:Overfull|!).*", done.stdout.decode(errors="replace"), re.MULTILINE)
    return found or done.returncode


def page(*parts):
    start = r"\documentclass{article}\usepackage{amsmath,amssymb}\allowdisplaybreaks"
    return "\n".join([start, r"\begin{document}\raggedright", *parts, r"\end{document}"])


def test_a_sample_compiles_and_fits(tmp_path):
    sample = [
        bs.derive(P.q_voter(), theory="pa"),
        bs.derive(P.majority_inertia()),
        bs.derive(P.sirs(), theory="hpa", notation="pairwise"),
        bs.derive(P.metropolis(), bs.regular(3), theory="mf"),
        bs.derive(P.watts(), theory="cascade"),
        bs.derive(bs.Process(f"{LONG} if m > 1 else 0", sp.Symbol(r"\input{x}$")), theory="mf"),
        bs.derive(ODD, theory="mf"),
        bs.derive(STAGED, bs.regular(bs.z)),
    ]
    parts = [rf"\[{equations.latex()}\]" for equations in sample]
    parts += [r"\hsize=245pt\linewidth=\hsize\columnwidth=\hsize"]
    parts += [own.latex(environment="align*", width=245) + "\n" for own in sample]
    assert not complaints(page(*parts), tmp_path)
    too_wide = sample[5].latex(environment="align*", width=1000)
    assert "Overfull" in complaints(page(too_wide), tmp_path)[0]


def test_formulas_compile_and_fit(tmp_path):
    sample = [
        bs.threshold_formula(P.q_voter(), bs.regular(bs.z), vary="p", theory="pa"),
        bs.threshold_formula(P.majority_vote(), vary="Q", theory="pa"),
        bs.threshold_formula(P.sir(), LAYERS, vary="beta", theory="pa", any_degrees=True),
    ]
    assert not complaints(page(*(rf"\[{formula.latex()}\]" for formula in sample)), tmp_path)


def test_a_document_is_a_whole_file(tmp_path):
    assert not complaints(bs.derive(P.sis(), LAYERS, theory="pa").document(), tmp_path)
