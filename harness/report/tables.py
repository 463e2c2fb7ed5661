"""The tables behind the verdict: rates, honesty, bias, trouble and the measurements themselves."""

import pandas as pd

from harness.analysis import tracks, words
from harness.analysis.dataset import Dataset
from harness.analysis.tracks import PROBLEM
from harness.analysis.words import Problems
from harness.report.document import Column, Table
from harness.report.winners import PRICER, WHOLE
from harness.storage.cells import NOISY_CPU_SHARE, NOISY_SPREAD
from harness.study.fields import CASE_FIELDS, WORD_FIELDS

_RATE = "{:z.2f}".format
_MOST_KINDS_OF_TROUBLE = 300  # past these, a row gives its first case and no fuller description


def rates(results: Dataset) -> Table:
    by_budget, by_time = (
        tracks.fitted_rates(results.measured, against).groupby("pricer")
        for against in ("budget", "seconds")
    )
    table = by_budget.agg(problems="size", rate="median", lowest="min", highest="max")
    table = table.assign(rate_in_time=by_time.median())
    table = table.reindex([pricer.label for pricer in results.plan.pricers]).fillna({"problems": 0})
    table["cost_of_a_digit"] = 10 ** (1 / table.rate.where(table.rate > 0.1))
    columns = [
        *(PRICER, Column("rate", "Rate", _RATE), Column("cost_of_a_digit", "A digit", words.times)),
        *(Column("lowest", "Lowest", _RATE), Column("highest", "Highest", _RATE)),
        *(Column("rate_in_time", "In time", _RATE), Column("problems", "Problems", WHOLE)),
    ]
    caption = (
        "Rate is p in error ∝ budget^(−p): a least-squares fit for each problem, then the median "
        "over problems, with its range. A digit is the extra work that one more digit takes at "
        "that rate. In time is the same fit against measured time. A fit needs two budgets with "
        "different settings and errors above the reference's floor."
    )
    rows = table.rename_axis("pricer").reset_index()
    return Table.of("rates", "Fitted convergence rates", caption, rows, columns)


def honesty(results: Dataset) -> Table:
    columns = [
        *(PRICER, Column("verdict", "Verdict"), Column("quotes", "Quotes", WHOLE)),
        Column("within_3x", "Within 3×", "{:.1%}".format),
        Column("median_ratio", "Median ratio", lambda ratio: words.number(ratio, 2)),
        Column("worst_ratio", "Worst ratio", lambda ratio: words.number(ratio, 2)),
    ]
    caption = (
        "The ratio is true error over stated error, across all cases, for quotes with no warning. "
        "Optimistic: some ratio is over 10, or more than 5% are over 3. "
        "Cautious: the median is under 0.03. Unresolved: the reference is too coarse to tell."
    )
    rows = tracks.honesty(results.cells)
    return Table.of("honesty", "Each pricer's own error estimate", caption, rows, columns)


def bias(random: pd.DataFrame, problems: Problems) -> Table:
    rows = []
    for label, own in random.groupby("pricer", sort=False):
        biased = own[own.biased]
        where = problems.where(biased) if len(biased) else None
        sizes = own.noise.median(), own.bias.abs().median(), biased.bias.abs().max()
        rows.append((label, len(own), *sizes[:2], len(biased), sizes[2], where))
    columns = [
        *(PRICER, Column("points", "Points", WHOLE)),
        Column("median_noise", "Noise", words.scientific),
        Column("median_bias", "|Bias|", words.scientific),
        Column("biased_points", "Biased points", WHOLE),
        *(Column("largest_bias", "Largest", words.scientific), Column("where", "Where")),
    ]
    caption = (
        "Noise and |bias| are medians over all problems and budgets. A point is biased when a "
        "t-test at the 0.1% level finds more mean error than its noise explains. "
        "One point in a thousand fails that by chance."
    )
    return Table.of("bias", "Each random pricer's mean error and scatter", caption, rows, columns)


def trouble(results: Dataset, problems: Problems) -> Table:
    """Everything that went wrong. Messages that differ only in their numbers share a row."""
    cells, cases = results.cells, results.cases
    noise = (
        f"the calls' spread is over {NOISY_SPREAD:.0%} of the median, "
        f"or CPU time is under {NOISY_CPU_SHARE:.0%} of wall time"
    )
    doubted = cases[cases.reference_message != ""].merge(problems.table[PROBLEM])
    parts = [
        doubted.assign(
            pricer=f"reference ({results.plan.reference.label})",
            what=doubted.reference.isna().map({True: "no price", False: "warning"}),
            message=doubted.reference_message,
        ),
        cells[cells.status != "ok"].assign(what=cells.status[cells.status != "ok"]),
        cells[cells.warned].assign(what="warning"),
        cells[cells.noisy].assign(what="noisy timing", message=noise),
    ]
    if not results.plan.budgets and len(cells):
        missed = results.frame[~results.frame.reached & (results.frame["repeat"] == 0)]
        parts.append(missed.assign(what="target missed"))
    found = pd.concat(part[["pricer", "what", "message", *PROBLEM]] for part in parts)
    kind = found.message.astype(str).str.replace(r"-?\d[\d.,]*(e[+-]?\d+)?", "", regex=True)
    groups = found.assign(kind=kind.to_numpy()).groupby(["pricer", "what", "kind"], sort=False)
    table = groups.agg(count=("case", "size"), message=("message", "first"), case=("case", "first"))
    table["where"] = [f"case {case}, among others" for case in table.case]
    for row, (_, group) in zip(range(_MOST_KINDS_OF_TROUBLE), groups, strict=False):
        table.iloc[row, table.columns.get_loc("where")] = problems.where(group)
    columns = [
        *(PRICER, Column("what", "What"), Column("count", "Count", WHOLE)),
        *(Column("where", "Where"), Column("message", "Message")),
    ]
    caption = (
        "Messages that differ only in their numbers share a row, which shows the first. "
        "results.csv has each cell's own."
    )
    title = "Failures, warnings and noisy timings"
    return Table.of("trouble", title, caption, table.reset_index(), columns)


def points(results: Dataset) -> Table:
    errors = {"error": "Error", "low": "Low", "high": "High", "bias": "Bias", "noise": "Noise"}
    columns = [
        *(PRICER, Column("case", "Case", str), Column("beta", "β", words.number)),
        *(Column("budget", "Budget", words.number), Column("status", "Status")),
        Column("seconds", "Time", words.duration),
        *(Column(key, heading, words.scientific) for key, heading in errors.items()),
    ]
    caption = "Error is the RMSE over repeats, with its 95% interval from Low to High."
    return Table.of("points", "Every point", caption, results.points, columns, folded=True)


def cases(results: Dataset) -> Table:
    columns = [
        Column("case", "Case", str),
        *(
            Column(
                field,
                words.SYMBOLS.get(field, field.replace("_", " ").capitalize()),
                None if field in WORD_FIELDS else words.number,
            )
            for field in CASE_FIELDS
        ),
        Column("reference", "Reference", lambda price: words.number(price, 12)),
        Column("reference_error", "±", words.scientific),
    ]
    caption = f"Before rescaling by β. The reference is {results.plan.reference.label}."
    return Table.of("cases", "The cases", caption, results.cases, columns, folded=True)
