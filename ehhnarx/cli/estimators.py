"""From the arguments of ``estimate`` to a model that is ready to be trained."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from ..data.channels import Channels
from ..data.orders import Orders
from ..model import EHHNARX, EHHStateSpace, Model
from ..model.knowledge import orders_of_lags, require_read, sign_matrix
from ..model.physics import physics_of
from ..training.options import Descent, Growth
from .usage import UsageError, checking_arguments

METHODS: dict[str, type[Growth | Descent]] = {"growth": Growth, "descent": Descent}
_NARX_ONLY = (
    "na",
    "nb",
    "nk",
    "lags",
    "regressor",
    "integrating",
    "start",
    "focus",
    "directions",
    "max_order",
)


def unestimated_model(
    args: Namespace, earlier: Model[Any] | None, channels: Channels | None = None
) -> EHHNARX | EHHStateSpace:
    """Without `channels`, only what needs no data is checked."""
    options = _method_options(args)
    shared = {"seed": args.seed, "n_jobs": args.jobs}
    shared["gain_signs"] = _by_channel(args, "--gain-sign", args.gain_sign, channels)
    with checking_arguments():
        if args.nx is not None:
            wrong = [_flag(name) for name in _NARX_ONLY if getattr(args, name) is not None]
            if wrong or args.method != "growth":
                raise UsageError(
                    f"--nx does not go with {wrong[0] if wrong else '--method descent'}"
                )
            nx = None if args.nx == "auto" else args.nx
            model: Any = EHHStateSpace(nx, max_neurons=args.max_neurons, **shared)
        else:
            method = METHODS[args.method]()
            if earlier is not None:
                if args.na is not None:
                    raise UsageError("the earlier model settles the orders; leave --na out")
                method = (
                    earlier.report.options
                    if type(earlier.report.options) is type(method)
                    else method
                )
            lags = _by_channel(args, "--lags", args.lags, channels)
            first: Any = earlier or args.na
            if args.regressor and channels:
                shared["custom_regressors"] = _formulas(args, channels)
            if args.integrating and channels:
                names = [_names(args, channels).get(x, x) for x in args.integrating]
                shared["integrating"] = True if True in names else names
            model = EHHNARX(
                first, args.nb, args.nk, method=replace(method, **options), lags=lags, **shared
            )
        if channels is not None:
            _check_against(channels if earlier is None else earlier._system.channels, model, args)
    return model


def _check_against(channels: Channels, model: Any, args: Namespace) -> None:
    """What `estimate` would refuse is a wrong argument too."""
    is_narx = args.nx is None
    custom, integrating = (model.custom_regressors, model.integrating) if is_narx else (None, False)
    in_formulas = physics_of(custom, integrating, channels).reads_inputs(channels.ny, channels.nu)
    if args.lags:
        orders = orders_of_lags(model.lags, channels)
    else:
        na, nb, nk = (1 if order is None else order for order in (args.na, args.nb, args.nk))
        orders = Orders.broadcast(na, nb, nk, channels.ny, channels.nu)
    if (signs := sign_matrix(model.gain_signs, channels)) is not None:
        require_read(signs * ~in_formulas, orders.nb, channels)


def _method_options(args: Namespace) -> dict[str, Any]:
    options = {}
    for method, settings in METHODS.items():
        for field in fields(settings):
            if getattr(args, field.name, None) is None:
                continue
            if method != args.method:
                raise UsageError(f"{_flag(field.name)} needs --method {method}")
            options[field.name] = getattr(args, field.name)
    return options


def _by_channel(
    args: Namespace, flag: str, given: Sequence[tuple[str, Any]] | None, channels: Channels | None
) -> dict[Any, Any] | None:
    """The dict that the library takes, from the repeats of CHANNEL=... and OUTPUT:CHANNEL=..."""
    if given is None:
        return None
    named: dict[Any, Any] = {}
    for text, value in given:
        if named.setdefault(_key(args, text, channels) if channels else text, value) != value:
            raise UsageError(f"{flag} names {text!r} twice, and differently")
    return named


def _formulas(args: Namespace, channels: Channels) -> dict[str, list[str]]:
    """The formulas of each output, from the repeats of FORMULA and OUTPUT:FORMULA."""
    formulas: dict[str, list[str]] = {name: [] for name in channels.output_names}
    for text in args.regressor:
        output, formula = _split(text, _names(args, channels)) or (None, text)
        for name in [output] if output else channels.output_names:
            formulas.setdefault(name, []).append(formula)
    return formulas


def _key(args: Namespace, text: str, channels: Channels) -> str | tuple[str, str]:
    names = _names(args, channels)
    if text in names or (pair := _split(text, names)) is None:
        return names.get(text, text)
    return pair[0], names.get(pair[1], pair[1])


def _names(args: Namespace, channels: Channels) -> dict[str, str]:
    """A channel goes by its name, or by the text that chose its column."""
    typed = [*(args.output or ()), *(args.input or ())]
    chosen = zip(typed, channels.names, strict=True) if len(typed) == len(channels.names) else ()
    return dict(chosen) | {name: name for name in channels.names}


def _split(text: str, names: dict[str, str]) -> tuple[str, str] | None:
    """The channel before a colon, and the rest. A name may hold a colon itself."""
    halves = ((text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == ":")
    return next(((names[name], rest) for name, rest in halves if name in names), None)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
