"""A methods paragraph that says what was done under the options used, and nothing else."""

from collections.abc import Iterator

from tada_jax.analysis.fitted import Fitted
from tada_jax.errors import listed


def _named(terms: list[str]) -> str:
    *most, last = [term.replace(": ", " = ") for term in terms] or ["no covariates"]
    return f"{', '.join(most)} and {last}" if most else last


def _baseline(fitted: Fitted) -> Iterator[str]:
    design, baseline = fitted.design, fitted.design.options.baseline
    if design.dropped:
        yield f"{design.dropped:,} patients with a missing value in a column used were left out."
    if baseline.own is not None:
        yield f"Patients started from the weights in column {baseline.own}."
    if design.target is None:
        yield "No target population was given, so the trial was not tilted."
    else:
        who = "Each arm was" if baseline.by_arm else "The trial was"
        matched = [f"{s.meaning} ({s.goal:.4g})" for s in design.moments.statistics]
        yield (
            f"{who} weighted by the method of moments (exponential tilting) to match the "
            f"target's {_named(matched)}."
        )
    if "propensity" in design.terms:
        yield (
            "Inverse propensity weights came from a logistic model of the arm on "
            f"{_named(design.terms['propensity'])}."
        )


def _censoring(fitted: Fitted) -> Iterator[str]:
    design, model = fitted.design, fitted.design.options.censoring_model
    if design.options.horizon is not None:
        yield f"Follow-up was analysed up to time {design.options.horizon:g}."
    if "censoring" not in design.terms:
        yield "No censoring weights were used."
        return
    kind = "Stabilised, time-varying" if model.stabilized else "Time-varying"
    yield (
        f"{kind} inverse probability of censoring weights came from a Cox model"
        f"{' in each arm' * model.by_arm} on {_named(design.terms['censoring'])}, with Breslow's "
        "baseline hazard."
    )
    if model.dropout is not None:
        yield f"Only the censoring marked in column {model.dropout} was weighted for."


def _caps(fitted: Fitted) -> Iterator[str]:
    caps = fitted.design.options.caps
    levels = {n: level for n, level in caps.levels().items() if n in caps.raw_names() or level < 1}
    for name, level in sorted(levels.items(), key=lambda entry: entry[0] == "final"):
        where = f"{level:g}" if name in caps.raw_names() else f"their {level:g} quantile"
        yield f"The {name} weights were capped at {where}."
    if not levels:
        yield "Weights were not truncated."


def _outcome(fitted: Fitted) -> Iterator[str]:
    design, options = fitted.design, fitted.design.options
    two = len(design.arms) == 2
    if options.outcome is not None:
        yield f"Weighted means summarised the {options.outcome.kind} {options.outcome.column}."
        return
    model = f"a Cox model of the outcome on {_named(design.terms.get('outcome', []))}"
    model += ", the arm and their interactions" * two
    if options.estimator == "tada":
        yield "Survival was estimated by the weighted Kaplan-Meier method" + (
            ", and the marginal hazard ratio by a weighted Cox model of the arm." if two else "."
        )
    else:
        yield f"Survival was predicted from {model}, and averaged with the tilting weights."
        if options.estimator == "augmented":
            yield "The curves were augmented with censoring-weighted martingale residuals."
        if two:
            yield "The marginal hazard ratio solves the Cox score of the two curves."
    if (factors := options.censoring_model.dropout_factor) is not None:
        each = listed(
            f"{factor:g} in arm {arm}" for factor, arm in zip(factors, design.arms, strict=True)
        )
        yield f"Dropouts' later hazard, from {model}, was multiplied by {each}."
    yield f"Cox models used {options.ties.capitalize()}'s rule for ties."


def _inference(fitted: Fitted) -> Iterator[str]:
    inference, failed = fitted.inference, int((fitted.statuses[1:] != 0).sum())
    if inference.variance == "sandwich":
        yield "95% intervals use a sandwich variance that accounts for estimating the weights."
    elif inference.resamples:
        yield (
            f"95% intervals are percentiles of {inference.resamples:,} bootstrap resamples"
            f"{' stratified by arm' * inference.stratify} (seed {inference.seed}), each refitting "
            f"every step; {failed:,} failed and were left out."
        )
    else:
        yield "No intervals were computed."
        return
    if inference.target_error:
        yield (
            "They include the sampling error of the target's summaries, taken as normal, with "
            "unpublished SDs and correlations from the tilted trial."
        )
    elif fitted.design.target is not None:
        yield "The target's summaries were treated as exact."


def methods_paragraph(fitted: Fitted) -> str:
    """The paragraph."""
    steps = [_baseline, _caps, _outcome, _inference]
    if fitted.outcome is None:
        steps.insert(1, _censoring)
    sentences = [sentence for step in steps for sentence in step(fitted)]
    sentences.append(
        f"The analysis used tada-jax in {fitted.runtime.dtype}, which implements and extends "
        "TADA (Yan et al., Pharmaceutical Statistics 24(5), 2025)."
    )
    return " ".join(sentences)
