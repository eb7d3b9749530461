"""Each mistake in an asset gets one message, with the file, the place and a way out."""

import pytest

from monitor.assets.loading import load_asset
from monitor.errors import AssetError

ERROR = 'kind = "normal", sd = 0.5'
ALERT = '[[alerts]]\nname = "a"\nlimit_state = "bending"\n'
PAIR = '[[correlations]]\nbetween = ["strength", "stiffness"]\n'


def complaint(folder, **options):
    with pytest.raises(AssetError) as caught:
        load_asset(folder, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('name = "beam"', "", "`name` is missing"),
        ('"beam"', '"my beam"', "name: `my beam` cannot be part of an MQTT topic"),
        ('"beam"', "beam", "(at line 1, column 8)\n    name = beam"),
        ("conditions", "conditons", "unknown key `conditons`; did you mean `conditions`?"),
        ("stages", 'model = "modle.py"\nstages', "did you mean `model.py`?"),
        ("stages", 'vectorized = "no"\nstages', "vectorized: must be true or false"),
        ('"position"', '"load"', "conditions: lists `load` twice"),
        ('"position"', '"time"', "conditions: `time` has a meaning of its own"),
        ('"position"', '"span"', "conditions: `span` is already declared in `constants`"),
        ("2025-01-01T00:00:00Z", '"01/02/2025"', "start: must be a time such as"),
        ("span = 10.0", "span = [1, { a = nan }]", "constants.span: must be finite"),
        ("span = 10.0", "span = 10\nvectorized = false", "constants.vectorized: is a top-level setting"),
        ("stiffness =", "lambda =", "variables: `lambda` cannot be the name of a Python argument"),
        (
            '"lognormal"',
            '"log-normal"',
            "strength.dist: unknown distribution `log-normal`; did you mean `lognormal`?",
        ),
        ('"lognormal"', '"raleigh"', "did you mean `rayleigh`?"),
        ('dist = "lognormal"', 'dsit = "lognormal"', "unknown key `dsit`; did you mean `dist`?"),
        ("sd = 15", "std = 15", "variables.strength: unknown key `std`; did you mean `sd`?"),
        ("sd = 15", "sd = -15", "variables.strength: `sd` must be positive"),
        ("sd = 15", "sd = true", "variables.strength.sd: must be a number, not true"),
        ("sd = 15", 'sd = "15"', 'must be a number, not the text "15"'),
        ("sd = 15", "sd = nan", "variables.strength.sd: must be finite"),
        ("sd = 15", "sd = 15, cov = 0.3", "variables.strength: `sd` = 15 contradicts"),
        ("sensors.sag", "sensors.sagg", "sensors.sagg: model.py has no function `sagg`; did you mean `sag`?"),
        ("sensors.sag", 'sensors."a/b"', "sensors: `a/b` cannot be part of an MQTT topic"),
        ("sensors.sag", "sensors.strength", 'needs `variable = "strength"`'),
        ('unit = "mm"', 'variable = "strenght"', "unknown variable `strenght`; did you mean `strength`?"),
        ('unit = "mm"', 'variable = "strength"\nfunction = "sag"', "has both `variable` and `function`"),
        ('unit = "mm"', "at = { position = 1 }", "sensors.sag.at.position: would have no effect"),
        ('unit = "mm"', 'at = { load = "latest" }', "sensors.sag.at.load: must be a number"),
        (ERROR, "sd = 0.5", "sensors.sag.error: `kind` is missing"),
        (ERROR, 'kind = "student"', "did you mean `student_t`?"),
        (ERROR, 'kind = "lognormal", sd = 1', "a `lognormal` error takes `cov`, not `sd`"),
        (ERROR, 'kind = "student_t", scale = 1', "`dof` is missing"),
        (ERROR, 'kind = "custom", function = "sag"', "`sag` must take `value`"),
        (ERROR, 'kind = "normal", sd = 0', "sensors.sag.error.sd: must be positive"),
        (ERROR, 'kind = "normal", sd = "noise"', "sensors.sag.error.sd: unknown variable `noise`"),
        (ERROR, ERROR + ", bias_sd = -1", "bias_sd: must not be negative"),
        (ERROR, ERROR + ", correlation_time = 600", 'correlation_time: "600" is not a duration'),
        (ERROR, ERROR + ', correlation_time = "10m"', '"10m" is not a duration'),
        (ERROR, ERROR + ', correlation_time = "0h"', "must be longer than zero"),
        ("at = { load = 6 }", "", "limit_states.bending: `bending` takes `load`, so `at` must set it"),
        ("load = 6", "laod = 6", "unknown condition `laod`; did you mean `load`?"),
        ("load = 6", "load = 6, span = 3", "`span` is not listed in `conditions`"),
        ("load = 6", 'load = "now"', 'limit_states.bending.at.load: must be a number or "latest"'),
        ("[limit_states.bending]\nat = { load = 6 }", "", "needs at least one [limit_states.NAME]"),
    ],
)
def test_an_edit_to_the_asset_file(beam, old, new, expected):
    folder = beam({old: new})
    message = complaint(folder)
    assert message.startswith(f"{folder / 'asset.toml'}: ")
    assert expected in message


@pytest.mark.parametrize(
    ("toml", "expected"),
    [
        ('kind = "margins"', "limit_states.bending.kind: unknown kind `margins`"),
        (PAIR + "rho = 1.2", "correlations[1].rho: must be below 1"),
        (PAIR + "rho = 0.999", "correlations: the distributions of `stiffness` and `strength` allow only"),
        ((PAIR + "rho = 0.1\n") * 2, "correlations[2].between: `stiffness` and `strength` already have"),
        (PAIR.replace("stiffness", "stifness"), "did you mean `stiffness`?"),
        (
            '[estimator]\nmethod = "rusais"',
            "estimator.method: unknown method `rusais`; did you mean `ru-sais`?",
        ),
        ('[estimator]\nmethod = "ru-sais"\nfamily = "gaussian"', "estimator.family: `ru-sais` always fits"),
        ('[estimator]\nmethod = "ru-sais"\nfamily = "vmfn"', "`vmfn` goes with any other method"),
        ("[estimator]\nsamples_per_level = 500", "`auto` chooses its own sample sizes"),
        ('[estimator]\nmethod = "ce"\nsamples_per_level = 99', "must be a whole number from 100 up"),
        ('[estimator]\nmethod = "sis"\nsamples_per_level = 1e6', "must not exceed `max_samples`"),
        ("[estimator]\ntarget_cov = 5", "estimator.target_cov: must be below 1"),
        ("[estimator]\nmax_samples = 1000.5", "must be a whole number"),
        ('[alerts]\nname = "a"', "head each with [[alerts]]"),
        (ALERT, "alerts[1]: needs exactly one of"),
        (ALERT + "beta_below = 3\npf_above = 0.1", "needs exactly one of"),
        (ALERT + "beta_below = 31", "lower `estimator.floor`"),
        ((ALERT + "beta_below = 3\n") * 2, "alerts[2].name: another alert is already called `a`"),
        (ALERT.replace("bending", "bendng"), "unknown limit state `bendng`; did you mean `bending`?"),
    ],
)
def test_an_addition_to_the_asset_file(beam, toml, expected):
    assert expected in complaint(beam(toml=toml))


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("def sag(stifness): ...", "`sag` takes `stifness`, which is not a variable, constant or condition"),
        ("def sag(value): ...", "`sag` takes `value`, which only the function of a custom error gets"),
        ("def sag(**inputs): ...", "`sag` must list its arguments"),
        ("def bending(strength, load, Span=8): ...", "`bending` would use its default for `Span`"),
        ("def sag(:", "is not valid Python"),
        ("import no_such_solver", "importing it raised ModuleNotFoundError"),
        ("raise SystemExit(3)", "importing it called sys.exit(3)"),
    ],
)
def test_a_mistake_in_the_model_file(beam, model, expected):
    folder = beam(model=model)
    assert complaint(folder).startswith(f"{folder / 'model.py'}, line 8: {expected}")


def test_days_and_stage_need_their_declarations(beam):
    no_start, no_stages = {"start =": "#"}, {"stages =": "#"}
    assert "needs a top-level `start`" in complaint(beam(no_start, model="def sag(days): ..."))
    assert "lists no `stages`" in complaint(beam(no_stages, model="def sag(stage): ..."))
    moving = beam(no_start | {"load = 6": 'days = "now"'}, model="def bending(days): ...")
    assert "bending.at.days: needs a top-level `start`" in complaint(moving)


def test_a_learned_error_size_must_stay_positive(beam):
    assert "reaches below zero" in complaint(beam({"mean = 50": "mean = 5", "sd = 0.5": 'sd = "stiffness"'}))


def test_a_method_given_by_the_caller_is_checked_too(beam):
    assert "did you mean `ceis`?" in complaint(beam(), method="cies")
    assert "always fits mixtures" in complaint(
        beam(toml='[estimator]\nfamily = "gaussian"'), method="ru-sais"
    )


def test_a_path_that_is_no_asset(tmp_path):
    assert "no such asset file or folder" in complaint(tmp_path / "absent")
    assert "holds no asset.toml" in complaint(tmp_path)
    (tmp_path / "asset.toml").write_bytes(b"PK\x03\x04\x00\x00\x81")
    assert "is not text" in complaint(tmp_path)
