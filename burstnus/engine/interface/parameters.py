"""Every parameter of the commands, described once.

A default that stands in a signature is not repeated here: the help and the reference add it. The texts name only
what None stands for.
"""

from collections.abc import Callable
from enum import Enum
from typing import Any, Literal, NamedTuple

from burstnus.engine.core import defaults
from burstnus.engine.interface.declarations import names_in
from burstnus.engine.interface.shares import percent, share


class Parameter(NamedTuple):
    text: str  # what it means, with its unit; for a switch, an order that "do not" can precede
    kind: Callable[[Any], Any] | None = bool  # of one value, or what reads it; None if there is no flag for it
    metavar: str | None = None
    values: Literal[1, 2, "several"] = 1
    in_python: str = ""  # a sentence on what only Python can pass
    is_required_flag: bool = False  # although Python may leave it out


class Section(Enum):
    """The headings of `--help`, in order."""

    EVERYDAY = "everyday options"
    SIGNALS = "signals"
    LISTS = "reading a sampling list"
    GRID = "grid (read from the files; a flag overrides each value)"
    SERIES = "a relaxation or diffusion series (read from the files, where they tell)"
    PSEUDO_3D = "pseudo-3D"
    COMPARING = "what to compare"
    SEARCH = "search"
    CONSTRAINTS = "constraints"
    NUS = "ordinary NUS"
    NMRPIPE = "--method nmrpipe"
    WEIGHTING = "weighting"
    DRAWING = "drawing"
    RUNNING = "running"


Table = dict[Section, dict[str, Parameter]]

_METHODS = names_in("reconstruction/methods.py", "METHODS")
_CRITERIA = names_in("design/criteria.py", "CRITERIA")
_SEARCHES = names_in("design/search/job.py", "SEARCHES")
_SAMPLERS = names_in("sampling/plan.py", "METHODS")
_MERITS = names_in("sampling/merit.py", "SENSES")
_FORMATS = names_in("formats/registry.py", "WRITERS")
_BACKENDS = names_in("../kernels/choose.py", "BACKENDS")
# What can be a flag's value where a message has it after the flag, unlike the "or" in "give --keep or --schedule".
VALUE_WORDS = {"auto", "none", "F1", "F2", "t1", "t2", "diffusion", "guided", "joint", "ends", "ranked"} | (
    set(" ".join((_METHODS, _CRITERIA, _SEARCHES, _SAMPLERS, _FORMATS, _BACKENDS)).replace(",", "").split()) - {"or"}
)

_OUT = Parameter("the folder to write", str, "DIR")
_OPTIONAL_OUT = _OUT._replace(in_python="With None, nothing is written.")
_OUT_UNLESS_IN_PYTHON = _OPTIONAL_OUT._replace(is_required_flag=True)
_SCHEDULE = Parameter(
    "a list of indices, or a design's folder",
    str,
    "FILE",
    in_python="It may also be a `Design` or a `Schedule`, or the indices themselves, (lines,) or (lines, dimensions).",
)
_IN_MEMORY = "It may also be nmrglue's `(dic, data)` of a Bruker or Varian data set, or a result that holds a data set."
_AS_FRACTION = "A share may also be a number such as 0.25."
_SEED = Parameter("the seed of all random choices", int, "N")
_SIZE = Parameter("increments of the full grid in each indirect dimension", int, "N", "several")
_ACTION = Parameter("what to do; install is the only choice", str, "install")
_FILTER_DELAY_OF_PRIOR = Parameter("the digital filter's delay in the prior's data, in points", float, "POINTS")

SHARED: Table = {
    Section.EVERYDAY: {
        "data": Parameter("a sparsely sampled data set, raw or joined", str, "DATA", in_python=_IN_MEMORY),
        "full": Parameter("a fully sampled data set", str, "FULL", in_python=_IN_MEMORY),
        "prior": Parameter(
            "the sample's 1H data set, spectrum file or multiplet list",
            str,
            "PRIOR",
            in_python="It may also be a `Reconstruction` or a `Design`, (shift, integral) pairs, a table with the "
            "columns ppm and integral, or nmrglue's `(dic, data)`.",
        ),
        "out": _OUT,
        "like": Parameter(
            "a data set whose parameters give the grid; it need not have been run", str, "DATASET", in_python=_IN_MEMORY
        ),
        "schedule": _SCHEDULE,
        "linewidth": Parameter("the width of the lines, in Hz (default: from the prior)", float, "HZ"),
        "exclude": Parameter(
            "ranges of the prior to ignore, in ppm, such as 4.7:4.9 for a solvent",
            str,
            "PPM:PPM",
            "several",
            in_python="A range may also be a pair of numbers.",
        ),
        "format": Parameter(f"the format to write: {_FORMATS} (default: as the input)", str, "NAME"),
    },
    Section.LISTS: {
        "schedule_offset": Parameter(
            "the list's first index, for all columns or for each (default: found)", int, "0|1", "several"
        ),
        "sample_count": Parameter("use only this many lines of the list, for ordinary NUS", int, "N"),
        "reverse_columns": Parameter("read the list's columns in reverse order, for ordinary NUS"),
    },
    Section.GRID: {
        "sw": Parameter("the spectral width, in Hz", float, "HZ"),
        "mhz": Parameter("the spectrometer frequency, in MHz", float, "MHZ"),
        "carrier": Parameter("the middle of the spectrum, in ppm", float, "PPM"),
        "chunk_points": Parameter("complex points in a chunk", int, "L"),
        "chunks": Parameter("chunks in the full experiment", int, "M"),
        "drop_points": Parameter("complex points ahead of the chunk in each raw row", int, "D"),
        "filter_delay": Parameter("the digital filter's delay, in points", float, "POINTS"),
        "chunk_dimension": Parameter("the dimension that holds the chunks: F1, F2 or none", str, "F1|F2|none"),
        "whole_rows": Parameter("use each raw row beyond the end of its chunk"),
        "repair": Parameter("mend empty or spoiled rows, jumps in phase or gain, and drift; each is named anyway"),
        "overlap_check": Parameter("check the chunk length and the list against the overlap of raw rows"),
    },
    Section.PSEUDO_3D: {
        "increments": Parameter("increments of the second dimension; 1 for the 1D design", int, "N"),
        "sw1": Parameter("the spectral width of the J dimension, in Hz", float, "HZ"),
    },
    Section.NUS: {"size": _SIZE},
    Section.RUNNING: {
        "seed": _SEED,
        "backend": Parameter(f"what computes: {_BACKENDS}; auto takes the first that works", str, "NAME"),
        "workers": Parameter("start a local Dask cluster of this many processes", int, "N"),
        "scheduler": Parameter("join the Dask cluster at this address", str, "ADDRESS"),
        "client": Parameter("a `distributed.Client` to compute on, which is left open", None),
        "figures": Parameter("also write the report's figures as png, svg or pdf", str, "FORMAT", "several"),
        "force": Parameter("replace earlier output"),
        "progress": Parameter(
            "True to show the progress, or a function that is called with (label, done, total)", None
        ),
    },
}

# What only one function takes, or takes in another sense.
OWN: dict[str, Table] = {
    "demo": {Section.EVERYDAY: {"pseudo_3d": Parameter("simulate a J spectrum with a pure-shift dimension")}},
    "design": {
        Section.EVERYDAY: {
            "keep": Parameter(
                "chunks to measure: a number such as 18, a share such as 20%, or auto", str, "K", in_python=_AS_FRACTION
            ),
            "out": _OUT_UNLESS_IN_PYTHON,
            "target_error": Parameter(
                "the predicted error that keeping auto must reach, as a share of the spectrum: 5% or 0.05 "
                f"(default: {defaults.TARGET_ERROR})",
                share,
                "SHARE",
            ),
            "progressive": Parameter("order the chunks so that a run stopped early is still good"),
        },
        Section.GRID: {"filter_delay": _FILTER_DELAY_OF_PRIOR},
        Section.PSEUDO_3D: {"per_increment": Parameter("give each increment its own schedule, in two columns")},
        Section.SEARCH: {
            "criterion": Parameter(
                f"what schedules are judged by: {_CRITERIA} (default: the first, or max if a search, "
                "candidates, restarts or a checkpoint is given)",
                str,
                "NAME",
            ),
            "search": Parameter(f"how to search: {_SEARCHES}", str, "NAME"),
            "candidates": Parameter(f"schedules in a random search (default: {defaults.RANDOM_CANDIDATES})", int, "N"),
            "restarts": Parameter("restarts of the refining search (default: by the problem's size)", int, "N"),
            "top": Parameter("how many of the best schedules to report", int, "N"),
            "worst": Parameter("also find the worst schedule"),
            "time_limit": Parameter(
                "end the search, and the other stages of the design, after this many seconds", float, "SECONDS"
            ),
            "checkpoint": Parameter("a file to save the search in, and to resume it from", str, "FILE"),
        },
        Section.CONSTRAINTS: {
            "require": Parameter("chunks that must be measured, counted from 0", int, "CHUNK", "several"),
            "forbid": Parameter("chunks that must not be measured, counted from 0", int, "CHUNK", "several"),
            "last_chunk": Parameter("always measure the last chunk"),
            "max_gap": Parameter("the most chunks to skip between two measured ones", int, "N"),
            "min_run": Parameter("the fewest neighbouring chunks to measure at a time", int, "N"),
        },
    },
    "score": {
        Section.EVERYDAY: {
            "schedule": Parameter(
                "the schedules to judge, each a list of indices or a design's folder",
                str,
                "FILE",
                "several",
                in_python="Each may also be a `Design` or (K,) indices, and a single one needs no list around it.",
            )
        },
        Section.GRID: {"filter_delay": _FILTER_DELAY_OF_PRIOR},
    },
    "reconstruct": {
        Section.EVERYDAY: {
            "data": Parameter(
                "a sparsely sampled data set, raw or joined; or several, or a folder of them",
                str,
                "DATA",
                "several",
                in_python=f"{_IN_MEMORY} Several are given as a list.",
            ),
            "out": _OUT_UNLESS_IN_PYTHON,
            "schedule": _SCHEDULE._replace(text=f"{_SCHEDULE.text} (default: the data set's own list)"),
            "method": Parameter(
                f"how to fill the gaps: {_METHODS} (default: the first that suits the data)", str, "NAME"
            ),
            "joint": Parameter("let all FIDs share their lines (default: yes, for the default method)"),
        },
        Section.SERIES: {
            "series": Parameter("what the rows measure: t1, t2 or diffusion", str, "KIND"),
            "steps": Parameter("each row's delay in s or gradient in G/cm, or a file of them", str, "VALUE", "several"),
            "delay_factor": Parameter(
                "seconds of relaxation for each unit of a step: 2 if it is half an echo, or one echo's length "
                "if it counts them",
                float,
                "X",
            ),
            "diffusion_time": Parameter(
                "the corrected diffusion time in s: big delta less a third of little delta, for plain pulses",
                float,
                "S",
            ),
            "gradient_time": Parameter("little delta in s: the whole length of the encoding gradient", float, "S"),
        },
        Section.SIGNALS: {
            "signals": Parameter("work out each signal's count, multiplet and couplings"),
            "protons": Parameter(
                "scale the counts by one signal: its shift in ppm and its protons, such as 3.58:2",
                str,
                "PPM:N",
                in_python="It may also be a pair of numbers.",
            ),
            "total_protons": Parameter("scale the counts to this many protons in all", float, "N"),
            "solvent": Parameter("the solvent, whose lines are not counted (default: the data set's)", str, "NAME"),
        },
        Section.NUS: {"ppm_range": Parameter("fill only this part of the direct dimension, in ppm", float, "PPM", 2)},
        Section.NMRPIPE: {
            "tmult": Parameter(
                f"the threshold, as a share of the residual's largest value (default: {defaults.TMULT})", share, "SHARE"
            ),
            "cmult": Parameter(
                f"the share of what exceeds the threshold that stays in the residual (default: {defaults.CMULT})",
                share,
                "SHARE",
            ),
            "max_res": Parameter("stop at this residual, in percent (default: from the noise)", percent, "PERCENT"),
            "p0": Parameter(
                "the zero-order phase error of each indirect dimension, in degrees (default: found)",
                float,
                "DEGREES",
                "several",
            ),
            "p1": Parameter(
                "the first-order phase error of each: 0, 180 or 360 degrees (default: found)",
                float,
                "DEGREES",
                "several",
            ),
        },
    },
    "evaluate": {
        Section.EVERYDAY: {
            "out": _OPTIONAL_OUT,
            "schedule": Parameter(
                "the schedules to try, each a list of indices or a design's folder",
                str,
                "FILE",
                "several",
                in_python="Each may also be a `Design` or the indices, and one column needs no list around it.",
            ),
        },
        Section.COMPARING: {
            "keep": Parameter(
                "the chunks or increments to keep, each as a number or a share "
                "(default: as many as the schedules have, or else 15%, 20% and 30%)",
                str,
                "K",
                "several",
            ),
            "criteria": Parameter(f"criteria to design by: {_CRITERIA} (default: all)", str, "NAME", "several"),
            "custom": Parameter(
                "criteria of your own, by name: functions of an (N,) FID, the points in a chunk and (B, K) "
                "schedules, that return (B,) scores, the lower the better",
                None,
            ),
            "searches": Parameter(f"searches, for criteria that have them: {_SEARCHES}", str, "NAME", "several"),
            "methods": Parameter(
                "methods of `reconstruct`, and for pure shift guided or joint (default: those that suit the data)",
                str,
                "NAME",
                "several",
            ),
            "samples": Parameter("schedules behind each rank correlation", int, "N"),
        },
    },
    "schedule": {
        Section.EVERYDAY: {
            "keep": Parameter(
                "points to measure: a number such as 18, or a share such as 20%", str, "K", in_python=_AS_FRACTION
            ),
            "out": _OPTIONAL_OUT,
            "schedule": _SCHEDULE._replace(text="judge this list, and draw none"),
            "method": Parameter(f"how to draw: {_SAMPLERS}", str, "NAME"),
            "size": _SIZE,
        },
        Section.WEIGHTING: {
            "sw": Parameter("the spectral width in Hz, of all dimensions or of each", float, "HZ", "several"),
            "linewidth": Parameter("the linewidth in Hz, of all dimensions or of each", float, "HZ", "several"),
            "sine": Parameter(
                "depth and even power of a sine weighting (default for sejs: {} {})".format(*defaults.SINE),
                float,
                "N",
                2,
            ),
            "weights": Parameter(
                "a weight for each grid point, as text or .npy",
                str,
                "FILE",
                in_python="It may also be an array of the grid's shape.",
            ),
            "constant_time": Parameter("dimensions that do not decay, counted from 0", int, "DIMENSION", "several"),
            "coupling": Parameter("a J in Hz that modulates all dimensions, or one for each", float, "HZ", "several"),
            "pick": Parameter("the point taken from each jittered region: random or ranked", str, "NAME"),
            "dense": Parameter("where Poisson-gap sampling is densest: start, unless this is ends", str, "start|ends"),
        },
        Section.DRAWING: {
            "first_point": Parameter("insist on the first point of the grid"),
            "shuffle": Parameter("list the points in random order"),
            "seed": _SEED,
            "seeds": Parameter("try this many seeds, and keep the best", int, "N"),
            "best_by": Parameter(f"the figure of merit that picks among seeds: {_MERITS}", str, "NAME"),
            "signal_linewidth": Parameter(
                "the linewidth in Hz that sensitivity is judged by, if it differs", float, "HZ", "several"
            ),
        },
    },
    "make_schedule": {
        Section.EVERYDAY: {"keep": Parameter("the number of points to draw, or a share such as 0.25", None)},
        Section.WEIGHTING: {"weights": Parameter("a weight for each point, in the grid's shape", None)},
    },
    "load": {Section.EVERYDAY: {"folder": Parameter("the folder that a command wrote, or its record", str, "DIR")}},
    "doctor": {
        Section.EVERYDAY: {
            "backend": Parameter(f"the one to check: {_BACKENDS}; auto for all", str, "NAME"),
            "out": Parameter("a JSON file for the whole report (default: none)", str, "FILE"),
        }
    },
    "pulseprogram": {
        Section.EVERYDAY: {
            "program": Parameter("a Bruker interferogram program, or an experiment that uses it", str, "PROGRAM"),
            "out": Parameter("the file to write (default: only show the changes)", str, "FILE"),
            "delay_list": Parameter("follow the delay list VDLIST, which needs no NUS licence"),
        }
    },
    "vnmrj": {
        Section.EVERYDAY: {
            "action": _ACTION,
            "home": Parameter("the VnmrJ user's folder (default: vnmrsys in the home folder)", str, "DIR"),
        }
    },
    "topspin": {
        Section.EVERYDAY: {
            "action": _ACTION,
            "home": Parameter("TopSpin's folder (default: the only one found)", str, "DIR"),
        }
    },
    "watch": {
        Section.EVERYDAY: {
            "data": Parameter("the experiment that is running, or about to", str, "DATA"),
            "target_error": Parameter("the error to stop at, as a share of the spectrum: 5% or 0.05", share, "SHARE"),
            "out": _OUT,
            "then": Parameter(
                "a command to run once the target is met, without a shell",
                str,
                "COMMAND",
                in_python="It may also be a list of words.",
            ),
            "stall_seconds": Parameter(
                "give up after so long without a new row (default: the time of five rows, at least 30)", float, "S"
            ),
            "tell": Parameter("a function that gets a line of text for each new row and each new warning", None),
        }
    },
}
# Where a function finds the parameters that it does not describe itself.
_BORROWS = {"watch": "reconstruct", "reconstruct_fids": "reconstruct", "make_schedule": "schedule"}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def describe(function: str, name: str) -> tuple[Section, Parameter]:
    """The parameter `name` of a public function, and the heading that it stands under."""
    for table in (OWN.get(function, {}), OWN.get(_BORROWS.get(function, ""), {}), SHARED):
        for section, parameters in table.items():
            if name in parameters:
                return section, parameters[name]
    raise LookupError(f"the parameter {name} of {function} is not described; add it to {__name__}")
