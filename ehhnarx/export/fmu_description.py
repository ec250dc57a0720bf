"""An FMU's modelDescription.xml."""

import re
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .._checks import warn
from .._types import Floats
from .._version import __version__
from ..dynamics.system import System

# XML cannot hold most of these even as references, and FMI forbids the rest in a name.
_UNWRITABLE = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_DEFAULT_SAMPLES = 100
_KINDS = {
    "output": {"causality": "output", "variability": "discrete", "initial": "approx"},
    "input": {"causality": "input", "variability": "discrete"},
    "start": {"causality": "parameter", "variability": "fixed"},
}


def describe(
    system: System,
    *,
    name: str,
    identifier: str,
    guid: str,
    seconds: float,
    start_values: Floats,
    sources: Sequence[str],
) -> bytes:
    """The description of a model whose variables are its outputs, inputs and start state."""
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=_writable(name),
        guid=guid,
        description=f"A sampled EHH model with a sample time of {seconds:g} s",
        generationTool=f"ehhnarx {__version__}",
        variableNamingConvention="flat",
        numberOfEventIndicators="0",
    )
    interface = SubElement(
        root,
        "CoSimulation",
        modelIdentifier=identifier,
        canHandleVariableCommunicationStepSize="true",
        canNotUseMemoryManagementFunctions="true",
        canGetAndSetFMUstate="true",
        canSerializeFMUstate="true",
    )
    _add_list(interface, "SourceFiles", "File", "name", sources)
    _add_list(root, "UnitDefinitions", "Unit", "name", filter(None, _units(system)))
    _add_list(root, "LogCategories", "Category", "name", ["logStatusError"])
    stop = _DEFAULT_SAMPLES * seconds
    SubElement(root, "DefaultExperiment", startTime="0", stopTime=str(stop), stepSize=str(seconds))
    _add_variables(SubElement(root, "ModelVariables"), system, start_values)
    _add_structure(SubElement(root, "ModelStructure"), system)
    indent(root)
    return tostring(root, encoding="UTF-8", xml_declaration=True)


def _add_variables(parent: Element, system: System, start_values: Floats) -> None:
    kinds = ["output"] * system.ny + ["input"] * system.nu + ["start"] * system.nx
    variables = zip(_names(system), kinds, _units(system), start_values.tolist(), strict=True)
    for reference, (name, kind, unit, start) in enumerate(variables):
        labels = {"name": name, "valueReference": str(reference)}
        variable = SubElement(parent, "ScalarVariable", labels | _KINDS[kind])
        SubElement(variable, "Real", {"unit": unit} if unit else {}, start=str(start))


def _add_structure(parent: Element, system: System) -> None:
    """Which outputs read the present inputs: a master orders its calls by that."""
    inputs = range(system.ny + 1, system.ny + system.nu + 1)
    starts = range(inputs.stop, inputs.stop + system.nx)
    for section, always in (("Outputs", ()), ("InitialUnknowns", starts)):
        unknowns = SubElement(parent, section)
        for index, is_direct in enumerate(direct_outputs(system), start=1):
            needs = " ".join(map(str, [*(inputs if is_direct else ()), *always]))
            SubElement(unknowns, "Unknown", index=str(index), dependencies=needs)


def direct_outputs(system: System) -> list[bool]:
    """For each output, whether it can depend on the inputs of the same sample."""
    direct = set(range(system.ny, system.ny + system.nu))
    direct |= {
        channel
        for channel, formula in system.formulas.items()
        if any(lag == 0 for _, lag in formula.reads)
    }
    for equation in system.equations:
        network = equation.network.pruned()
        read = (network.linear != 0) | network.directions[network.source_directions].any(axis=0)
        if not direct.isdisjoint(equation.channels[read & (equation.lags == 0)].tolist()):
            direct.add(equation.channel)
    return [output in direct for output in range(system.ny)]


def _add_list(parent: Element, tag: str, item: str, key: str, values: Iterable[str]) -> None:
    """A list without repeats. The schema allows no empty one."""
    if distinct := dict.fromkeys(values):
        listed = SubElement(parent, tag)
        for value in distinct:
            SubElement(listed, item, {key: value})


def _names(system: System) -> list[str]:
    """The channels' names where FMI allows them, then those of the start state; all differ."""
    given = system.channels.names
    kept = {name for name in given if _writable(name) == name}
    names: dict[str, None] = {}
    for place, wanted in enumerate([*given, *(f"start.{x}" for x in system.state_names())]):
        name = _writable(wanted)
        if place >= len(given) or wanted not in kept:
            while name in kept or name in names:
                name += "_"
            if place < len(given):
                warn(f"an FMU cannot hold the name {wanted!r}, which becomes {name!r}")
        names[name] = None
    return list(names)


def _units(system: System) -> list[str]:
    units = [_writable(unit) for unit in system.channels.units]
    return units + [units[c] if c < len(units) else "" for c in system.state_layout[0]]


def _writable(text: str) -> str:
    return (_UNWRITABLE.sub(" ", text).strip() or "_") if _UNWRITABLE.search(text) else text
