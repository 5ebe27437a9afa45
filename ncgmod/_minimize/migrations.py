"""The versions of a stored `Solver`, and the steps between them. storage.py describes the newest.

A released step never changes, and reads no table of the running code.
"""

from .._common.formats import Changes, Format, State

# Format 1 stored enums by number, and the history's columns by position.
_PHASES_1 = (
    *("verify", "value", "arrived", "aim", "product"),
    *("search", "salvage", "diagnose", "end", "done"),
)
_REASONS_1 = (
    *("running", "gtol", "grtol", "ftol", "xtol", "maxiter", "maxfev", "maxtime", "rounding"),
    *("bad_gradient", "unbounded", "domain_edge", "line_search", "not_finite", "callback"),
    *("indefinite", "aborted"),
)
_HISTORY_1 = ("fun", "gnorm", "step", "beta", "slope", "dnorm", "restart", "nfev", "estimated")


def _moved(old: str, new: str, names: str) -> dict[str, str]:
    return {old + name: new + name for name in names.split()}


# Format 2 names each number after the part of the solver that owns it.
_NUMBERS_1_TO_2 = {
    **_moved("", "run.", "ending"),
    **_moved("", "request.", "pending"),
    **_moved("", "course.", "current unit since_restart space.fault space.agreed_fault"),
    **_moved("", "progress.", "salvaged last_decrease last_move best_value best_gnorm"),
    **_moved("start_", "origin.", "value gnorm"),
    **_moved("last_", "last_step.", "step length sy"),
    **_moved("heading.", "course.direction.", "slope dd d_max first_bound last_bound gg q beta"),
    **_moved("heading.", "course.direction.", "first_trial formed measured restarted natural"),
    **_moved("beale.", "three_term.", "dy held"),
    **_moved("inner.", "newton_cg.", "rz target p_norm iterations running"),
    **_moved("lbfgs.", "lbfgs.diagonal.", "score keep gain loss update_due"),
    "heading.reach": "course.direction.d_relative",
    "last_bb": "last_step.inverse_curvature",
    "lbfgs.b_scale": "lbfgs.diagonal.scale",
    "lbfgs.has_b": "lbfgs.diagonal.known",
    "noise_floor": "noise.floor",
    "progress": "course.gnorm_ratio",
    "progress_nit": "progress.nit",
    "relative_noise": "noise.relative",
    "reported": "progress.noted",
    "strikes": "progress.setbacks",
    "x_limit": "origin.x_limit",
}


# A run of format 1 made no checks, and goes on without them, to the tolerance that it began with.
_ZEROS_2 = [
    *_moved("noise.", "", "measured measured_at grid narrow_values float32"),
    *_moved("noise.", "", "last_step last_rise jump"),
    *_moved("check.", "", "bend hessian.error hessian.is_whole judges noise_due unbalanced"),
    *_moved("check.", "", "is_smooth value_first count nit fruitless explored value promised"),
    *_moved(
        "check.",
        "",
        "confirmed scaled due target_gnorm watched_value watched_gnorm passes has_noise",
    ),
    *_moved("check.cursor.", "", "index tries stage width too_narrow too_wide rise bend predicted"),
    *_moved("check.cursor.", "", "best_step best_value rises[0] rises[1] rises[2] rises[3]"),
    *("check.watched_nit", "status.undetermined", "request.met_infinite_slope"),
    *("lbfgs.diagonal.measured", "newton_cg.scaled"),
    *_moved("search.", "", "line.bold line.has_corner postponed"),
    *_moved("learned.", "", "in_use steps next_adoption"),
    *_moved("learned.diagonal.", "", "scale score keep gain loss known update_due measured"),
]


def _phase_2(run: State) -> str:
    """Three phases of format 2 were told apart by other fields."""
    numbers = run["numbers"]
    phase = _PHASES_1[numbers["phase"]]
    if phase == "diagnose":
        return "kink" if numbers["diagnosis.confirming"] else "ladder"
    return "start" if phase == "verify" and numbers["x_limit"] == 0 else str(phase)


# A function in `added` gets the old run, with its "numbers", "settings" and "arrays". A number as
# an array fills it, in the runs that have such an array.
_CHANGES_1_TO_2 = {
    "numbers": Changes(
        renamed=_NUMBERS_1_TO_2,
        converted={"status.reason": _REASONS_1.__getitem__},
        dropped=["phase", "diagnosis.confirming"],
        added={
            "run.phase": _phase_2,
            "anchor.unit": lambda run: run["numbers"]["unit"],
            "lbfgs.boost": 1.0,
            "lbfgs.newest_sy": 0.0,  # read only between an iterate and its direction
            **dict.fromkeys(_ZEROS_2, 0),
        },
    ),
    "settings": Changes(
        dropped=["may_refine"],
        added={
            "goal": "tolerance",
            "checks": False,
            "stays_in_span": False,
            "learns_scale": False,
            "narrow_pairs": False,
            "bold": False,
            "scheme": "auto",
            "size": 0,
        },
    ),
    "arrays": Changes(added={"stretch": 1.0}),
    "history": Changes(added={"njev": 0}),  # format 1 did not record it
}


def _changed(run: State, changes: dict[str, Changes]) -> State:
    return run | {
        part: change.apply(run[part], run)
        for part, change in changes.items()
        if run[part] is not None
    }


def _from_1_to_2(state: State) -> State:
    state = state | {"attributes": {}}
    if "result" in state:
        return state
    run = state["run"] | {"waiting": True}
    if run["history"] is not None:
        rows, iterates = run["history"]
        run["history"] = dict(zip(_HISTORY_1, rows.T, strict=True), x=iterates)
    return state | {"run": _changed(run, _CHANGES_1_TO_2), "tree": None}


# Format 3 has fences and two more last resorts. A run of format 2 goes on without fences.
_ZEROS_3 = [
    *_moved("fence.", "", "in_use standing attempts openings is_futile opened_value hits"),
    *_moved("fence.", "", "inside outside inside_value in_gradient innocent suspects"),
    *_moved("polish.", "", "tries allowed least_gnorm"),
    "check.followed_valley",
]
_CHANGES_2_TO_3 = {
    "numbers": Changes(
        renamed={"check.is_smooth": "check.is_credible"}, added=dict.fromkeys(_ZEROS_3, 0)
    ),
    "settings": Changes(added={"fences": False}),
}


def _from_2_to_3(state: State) -> State:
    return state if "result" in state else state | {"run": _changed(state["run"], _CHANGES_2_TO_3)}


# Format 4 measures f in another way. A measurement that was under way takes the answer that it was
# waiting for, and begins again. A Hessian that had confirmed x is measured again too.
_PHASES_3_TO_4 = {
    **dict.fromkeys(["noise", "columns", "balance", "saddle", "explore", "valley"], "measure"),
    **dict.fromkeys(["ladder", "kink"], "slope"),
    "escape": "try",
}
_ZEROS_4 = [
    *(
        "check.ask",
        "check.has_wandered",
        "check.is_last_resort",
        "check.gnorm",
        "check.fading",
        "search.line.farthest",
        "search.line.reach",
        "search.line.slack",
        "diagnosis.has_slope",
        "diagnosis.allowed",
    ),
    *_moved("meter.model.", "", "softest runaway lower_step undetermined is_whole error"),
    "meter.model.is_provisional",
    *_moved("meter.reading.", "", "slope slope_error slope_width curvature error width quartic"),
    *_moved("meter.line.", "", "ahead behind reach finest side by_slopes weight first count"),
    *_moved("meter.line.", "", "lowest lowest_step"),
    *_moved("meter.line.bracket.", "", "width too_narrow too_wide tries effect"),
    *_moved("meter.search.", "", "width level lines origin"),
    *_moved("meter.former.", "", "rise stiffness error width side"),
    *_moved("meter.", "", "step index other draws tries examined has_noise held former_noise"),
    *("meter.reading.shape", "meter.reading.is_plain"),
    *_moved("progress.", "", "refusals stretch_end stretch_value stretch_fall earlier_fall"),
    *(f"meter.stack[{depth}]" for depth in range(7)),
    *(f"meter.rises[{k}]" for k in range(4)),
    *(f"meter.line.rungs[{k}].{part}" for k in range(4) for part in ("rise", "bend")),
]


def _epsilon_4(run: State) -> float:
    is_single = run["numbers"]["noise.float32"] or run["x"].real.dtype.itemsize == 4
    return 2.0**-23 if is_single else 2.0**-52


def _noise_4(run: State) -> float:
    """Searches allow for ten times the measured noise, which replaces their own floor."""
    return float(max(run["numbers"]["noise.measured"], run["numbers"]["noise.floor"] / 10))


_CHANGES_3_TO_4 = {
    "numbers": Changes(
        renamed={
            **_moved("check.", "meter.model.", "bend promised unbalanced"),
            **_moved("noise.", "allowance.", "relative narrow_values"),
        },
        converted={"run.phase": lambda phase: _PHASES_3_TO_4.get(phase, phase)},
        dropped=["noise.measured", "check.confirmed"],  # and the rest that is no longer read
        added={
            **dict.fromkeys(_ZEROS_4, 0),
            "meter.model.shape": "bowl",
            "status.shape": "bowl",
            "fence.has_room": True,
            "meter.model.is_audited": True,
            "noise.epsilon": _epsilon_4,
            "noise.measured": _noise_4,
            "check.confirmed": lambda run: (
                run["numbers"]["check.confirmed"]
                and (
                    not run["numbers"]["check.hessian.is_whole"]
                    or run["settings"]["goal"] != "minimum"
                )
            ),
        },
    ),
    "settings": Changes(added={"earns_reach": False, "by_scipys_name": False}),
    "arrays": Changes(
        dropped=["eigenvalues", "eigenvectors"],
        added=dict.fromkeys(["basis", "duals", "ways", "column"], 0.0),
    ),
}


def _from_3_to_4(state: State) -> State:
    return state if "result" in state else state | {"run": _changed(state["run"], _CHANGES_3_TO_4)}


# Format 5 names what each routine of a measurement keeps. One that was under way begins again.
_ZEROS_5 = [
    *_moved("meter.", "", "suspected_noise origin_rise former_bend weakest_share residual_square"),
    *_moved("meter.line.", "", "width former_lowest"),
    "check.has_lead",
]
_CHANGES_4_TO_5 = {
    "numbers": Changes(
        converted={f"meter.stack[{depth}]": lambda _: 0 for depth in range(7)},
        dropped=["meter.held"],
        added=dict.fromkeys(_ZEROS_5, 0),
    ),
}


def _from_4_to_5(state: State) -> State:
    return state if "result" in state else state | {"run": _changed(state["run"], _CHANGES_4_TO_5)}


FORMAT = Format("Solver", (_from_1_to_2, _from_2_to_3, _from_3_to_4, _from_4_to_5))
