"""What flatters a result of the price-making store, in words and with the money involved."""

from dataclasses import replace

from stowatt.plants.outcome import Outcome
from stowatt.systems.price_maker.inputs import Inputs


def of_run(outcome: Outcome, inputs: Inputs, currency: str) -> Outcome:
    """Return a backtest's outcome with its warnings, and with the series whose real values the plans saw."""
    profit, warnings = _profit(outcome, inputs, currency), []
    if seen := [name for name, is_seen in inputs.seen_real.items() if is_seen]:
        warnings.append(
            f"{profit} comes from plans that saw the real {' and '.join(seen)}. "
            f"Give {' and '.join(f'forecast.{name}' for name in seen)}."
        )
    if not inputs.has_history:
        warnings.append(f"{profit} is the expected profit, as the case has no history of activation to replay.")
    elif not inputs.test_share:
        warnings.append(f"{profit} is replayed on the days that were learned from, as activation.test_share is 0.")
    return replace(outcome, figures=outcome.figures | {"saw_real": inputs.seen_real}, warnings=warnings)


def of_solve(outcome: Outcome, inputs: Inputs, currency: str) -> Outcome:
    if not inputs.has_history or inputs.usage == "mean" or not (balancing := outcome.figures["money"].get("balancing")):
        return outcome
    warning = (
        f"{_profit(outcome, inputs, currency)} holds {balancing:,.2f} for balancing, where the paper's model pays a "
        'slice that is reached as if it were used in full. Set activation.usage = "mean", or use run.'
    )
    return replace(outcome, warnings=[warning])


def _profit(outcome: Outcome, inputs: Inputs, currency: str) -> str:
    first, last = inputs.days[0], inputs.days[-1]
    dates = f"on {first}" if first == last else f"from {first} to {last}"
    return f"The profit of {outcome.figures['profit']:,.2f} {currency} {dates}"
