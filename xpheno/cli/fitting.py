"""calibrate, compare and evaluate: the commands that hold models against observations."""

from argparse import Namespace

from xpheno._errors import InputError
from xpheno.accessor import plot_comparison
from xpheno.calibration import Options, cross_validate
from xpheno.cli.outputs import Outputs
from xpheno.cli.schedulers import scheduler
from xpheno.models import Parameters, parameters_of, setting_of
from xpheno.projection import parameter_sets


def _bound(name: str, text: str) -> float | tuple[float, float]:
    try:
        if "," not in text:
            return float(text)
        low, high = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--bounds takes {name}=LOW,HIGH or {name}=VALUE, not {text!r}.") from None
    return low, high


def _options(arguments: Namespace) -> dict[str, object]:
    names = ("seed", "temperature", "lapse_rate", "anchored", "drift", "per")
    bounds = {name: _bound(name, text) for name, text in arguments.bounds}
    return {name: vars(arguments)[name] for name in names} | {"bounds": bounds or None}


def _named(fitted: Parameters, name: str | None) -> Parameters:
    """It keeps what tells it from the others: its species, its drift and its sample."""
    label = f"{name} {fitted.name.removeprefix(fitted.model).strip()}" if name else fitted.name
    return parameters_of(setting_of(fitted), fitted.values, label.strip(), fitted.provenance)


def calibrate(arguments: Namespace) -> None:
    samples, options = arguments.bootstrap, _options(arguments)
    formats = ("json", "netcdf", "zarr", "picture", "report")
    is_several = samples is not None or arguments.per
    outputs = Outputs(arguments, formats, "folder" if is_several else None)
    if arguments.per and outputs.of(*formats[:3]):
        raise InputError("--per gives a set for each species. Give a folder: --output fits/.")
    if samples is not None and (samples < 1 or not outputs.of("folder")):
        raise InputError(
            "--bootstrap takes a number from 1 up, and a folder for its sets: "
            "--bootstrap 100 --output beech/."
        )
    observations, climate = outputs.inputs.observations(), outputs.inputs.dataset()
    outputs.check()
    with scheduler(arguments):
        fit = climate.pheno.calibrate(observations, arguments.model, **options)
        print(fit, flush=True)
        fits = [_named(p, arguments.name) for p in parameter_sets(fit.parameters)]
        outputs.parameters(fits[0])
        outputs.table(fit.predictions, arguments.predictions)
        outputs.pictures(fit.plot)
        outputs.reports(fit.to_html)
        sets = (
            fit.bootstrap(samples, seed=arguments.seed, by=arguments.bootstrap_by)
            if samples
            else []
        )
        outputs.sets(fits, [_named(p, arguments.name) for p in sets])


def compare(arguments: Namespace) -> None:
    outputs = Outputs(arguments, ("table", "picture"), "table")
    options = Options.of(**_options(arguments))
    models = [name for word in arguments.models for name in word.split(",") if name]
    observations, climate = outputs.inputs.observations(), outputs.inputs.dataset()
    outputs.check()
    with scheduler(arguments):
        scores, predictions = cross_validate(
            climate, observations, models, options, arguments.folds, arguments.by
        )
    print(scores.reset_index().to_string(index=False, float_format="{:.2f}".format))
    outputs.table(scores, *outputs.of("table"))
    outputs.table(predictions, arguments.predictions)
    outputs.pictures(lambda: plot_comparison(scores))


def evaluate(arguments: Namespace) -> None:
    outputs = Outputs(arguments, ("table", "picture", "report"))
    sets = outputs.inputs.parameters(arguments.parameters)
    observations, climate = outputs.inputs.observations(), outputs.inputs.dataset()
    outputs.check()
    with scheduler(arguments):
        check = climate.pheno.evaluate(
            observations, sets, reference=arguments.reference, lapse_rate=arguments.lapse_rate
        )
    print(check)
    outputs.table(check.scores, *outputs.of("table"))
    outputs.table(check.response, arguments.response)
    outputs.table(check.predictions, arguments.predictions)
    outputs.pictures(check.plot)
    outputs.reports(check.to_html)
