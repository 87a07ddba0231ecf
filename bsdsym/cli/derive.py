"""`bsdsym derive`."""

from argparse import ArgumentParser, Namespace
from typing import Any

from bsdsym.cli import options, output
from bsdsym.cli.parser import group
from bsdsym.errors import InputError

HELP = "print a theory's equations as text, LaTeX or Cython"
EXAMPLES = (
    "bsdsym derive --process sis --theory pa",
    'bsdsym derive --F "lam*m^2" --R mu --latex --out equations.tex',
    "bsdsym derive --process sir --degrees regular:z --theory pa --notation pairwise",
    "bsdsym derive --process q_voter -p q=2 --theory hpa --document --out equations.tex",
    "bsdsym derive --process sis --theory mf --cython",
)


def add_arguments(parser: ArgumentParser) -> None:
    """Add the flags."""
    options.add_process(parser)
    options.add_params(parser)
    options.add_network(parser)
    options.add_theory(parser)
    section = group(parser, "output")
    section.add_argument(
        "--notation",
        choices=("model", "pq", "pairwise"),
        help="the variables that are solved for, or in a pair theory the chances p and q, or the "
        "counts [S] and [SI] (default: pq in a pair theory, unless the network is in numbers)",
    )
    add = section.add_mutually_exclusive_group().add_argument
    add("--latex", action="store_true", help="write LaTeX")
    add("--document", action="store_true", help="write a whole LaTeX file")
    add("--cython", action="store_true", help="write the kernel, which serves every network")
    add("--json", action="store_true", help="write one JSON object")
    section.add_argument(
        "--environment",
        choices=("aligned", "align", "align*"),
        help="of --latex (default: aligned)",
    )
    section.add_argument(
        "--width", type=float, metavar="POINTS", help="at which LaTeX lines break (default: 345)"
    )
    section.add_argument("--no-remarks", action="store_true", help="of --latex: only the equations")
    section.add_argument("--out", metavar="FILE", help="write here, not to standard output")


def run(args: Namespace) -> None:
    """Derive the equations, and write them."""
    process, layout = options.process_from(args), _layout(args)
    network = options.network_from(args, required=False, symbolic=not args.cython)
    if args.cython:
        if args.params or args.notation:
            raise InputError("The kernel serves all values, so --cython takes no -p or --notation.")
        from bsdsym.codegen.kernels import kernel_source

        output.write_text(kernel_source(process, args.theory), args)
        return
    if callable(network):
        raise InputError(
            f"derive needs numbers in {args.degrees or args.network}. "
            "Leave the network out for equations that hold on any."
        )
    from bsdsym.theory.printing.equations import derive

    params = options.params_from(args)
    equations = derive(process, network, params, theory=args.theory, notation=args.notation)
    if args.latex or args.document:
        text = (equations.latex if args.latex else equations.document)(**layout)
    else:
        text = str(equations)
    output.write(equations, args, text=text)


def _layout(args: Namespace) -> dict[str, Any]:
    """The options of the LaTeX that were given."""
    if (args.environment or args.no_remarks) and not args.latex:
        raise InputError("--environment and --no-remarks go with --latex.")
    if args.width is not None and not (args.latex or args.document):
        raise InputError("--width goes with --latex or --document.")
    given = {"environment": args.environment, "width": args.width}
    given |= {"remarks": False} if args.no_remarks else {}
    return {name: value for name, value in given.items() if value is not None}
