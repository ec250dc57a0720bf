"""From the arguments of ``estimate`` to a model that is ready to be trained."""

from argparse import Namespace
from dataclasses import fields

from ..data.iddata import IdData
from ..data.orders import Orders
from ..model.narx import EHHNARX
from ..training.options import Descent, Growth
from .usage import UsageError, checking_arguments

METHODS: dict[str, type[Growth | Descent]] = {"growth": Growth, "descent": Descent}


def unestimated_model(args: Namespace) -> EHHNARX:
    with checking_arguments():
        return EHHNARX(
            args.na, args.nb, args.nk, method=_method(args), seed=args.seed, n_jobs=args.jobs
        )


def check_orders(args: Namespace, data: IdData) -> None:
    """Their shapes must fit the channels, of which the name of a matrix may give several."""
    na, nb, nk = (1 if order is None else order for order in (args.na, args.nb, args.nk))
    with checking_arguments():
        Orders.broadcast(na, nb, nk, data.ny, data.nu)


def _method(args: Namespace) -> Growth | Descent:
    options = {}
    for method, settings in METHODS.items():
        for field in fields(settings):
            if getattr(args, field.name, None) is None:
                continue
            if method != args.method:
                raise UsageError(f"--{field.name.replace('_', '-')} needs --method {method}")
            options[field.name] = getattr(args, field.name)
    return METHODS[args.method](**options)
