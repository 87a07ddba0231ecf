"""`bsdsym derive`."""

from argparse import ArgumentParser, Namespace

from bsdsym.cli import options, output
from bsdsym.cli.parser import group
from bsdsym.errors import InputError

HELP = "print a theory's equations as text, LaTeX or Cython"
EXAMPLES = (
    "bsdsym derive --process sis --theory pa",
    'bsdsym derive --F "lam*m^2" --R mu --latex --out equations.tex',
    "bsdsym derive --process voter --degrees regular:3",
    "bsdsym derive --process sis --theory mf --cython",
)


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    options.add_process(parser)
    options.add_network(parser)
    options.add_theory(parser)
    section = group(parser, "output")
    add = section.add_mutually_exclusive_group().add_argument
    add("--latex", action="store_true", help="write LaTeX")
    add("--cython", action="store_true", help="write the kernel, which serves every network")
    add("--json", action="store_true", help="write one JSON object")
    section.add_argument("--out", metavar="FILE", help="write here, not to standard output")


def run(args: Namespace) -> None:
    """Derive the equations, and write them."""
    process = options.process_from(args)
    network = options.network_from(args, required=False)
    if args.cython:
        from bsdsym.codegen.kernels import kernel_source

        output.write_text(kernel_source(process, args.theory), args)
        return
    if callable(network):
        raise InputError(
            f"derive needs numbers in {args.degrees or args.network}. "
            "Leave the network out for equations that hold on any."
        )
    from bsdsym.theory.printing.equations import derive

    equations = derive(process, network, theory=args.theory)
    output.write(equations, args, text=equations.latex() if args.latex else str(equations))
