from functools import reduce

import numpy as np
import pytest
from scipy import stats

import rarema as rm
from tests.analysis.sparse import IN_R, SPARSE, padded

OUTCOMES = {
    f"Event {i}": rm.Studies(
        s.events_treated,
        s.n_treated,
        s.events_control,
        s.n_control,
        labels=[f"T{i}.{j}" for j in range(len(s))],
    )
    for i, s in enumerate(SPARSE)
}
FIELDS = ["estimate", "ci_low", "ci_high", "se", "pvalue", "tau2", "n_used"]


@pytest.mark.parametrize(("measure", "effects"), [("OR", "common"), ("RD", "common"), ("OR", "vary")])
def test_each_row_is_what_its_outcome_gets_alone(measure, effects):
    some = dict(list(OUTCOMES.items())[:20])
    table = rm.by_outcome(some, measure, effects=effects)
    assert list(table.index) == list(some)
    for name, studies in some.items():
        method = rm.primary_method(studies, measure, effects=effects).method
        alone, row = rm.catalog.get(method)(studies, measure), table.loc[name]
        assert (row["method"], row["notes"]) == (method, alone.notes)
        assert list(row[FIELDS]) == pytest.approx([getattr(alone, x) for x in FIELDS], rel=1e-5, nan_ok=True)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_the_exact_p_values_are_those_of_r(alternative):
    table = rm.by_outcome(OUTCOMES, "RR", "mantel-haenszel", alternative=alternative)
    np.testing.assert_allclose(
        table["pvalue_exact"], IN_R[f"exact.{alternative.replace('-', '.')}"], rtol=1e-8
    )


@pytest.mark.parametrize("measure", ["OR", "IRR"])
def test_the_q_values_are_those_of_brute_force(measure):
    some, supports, pvalues = dict(list(OUTCOMES.items())[:40]), [], []
    for s in some.values():
        margins = np.array([s.events_treated + s.events_control, s.n_treated, s.n_control], dtype=int).T
        laws = [
            stats.hypergeom.pmf(range(m + 1), n1 + n0, n1, m)
            if measure == "OR"
            else stats.binom.pmf(range(m + 1), m, n1 / (n1 + n0))
            for m, n1, n0 in margins
        ]
        law = reduce(np.convolve, laws)
        supports.append(np.array([law[law <= x * (1 + 1e-7)].sum() for x in law]))
        pvalues.append(supports[-1][int(s.events_treated.sum())])
    shares = {
        p: sum(own[own <= p * (1 + 1e-7)].max(initial=0) for own in supports) / sum(x <= p for x in pvalues)
        for p in pvalues
    }
    table = rm.by_outcome(some, measure)
    expected = np.fmax(
        [max(p, min(q for x, q in shares.items() if x >= p)) for p in pvalues], table["pvalue"]
    )
    np.testing.assert_allclose(table["qvalue"], np.minimum(expected, 1), rtol=1e-7)


def test_outcomes_that_cannot_reach_a_small_p_value_do_not_count_against_a_signal():
    outcomes = {"signal": rm.Studies([9], 500, [0], 500)} | {
        i: rm.Studies([2], 500, [i % 2], 500) for i in range(200)
    }
    table = rm.by_outcome(outcomes)
    assert table["qvalue"].iloc[0] == pytest.approx(stats.fisher_exact([[9, 491], [0, 500]]).pvalue)
    assert stats.false_discovery_control(table["pvalue_exact"])[0] > 0.5


def test_large_counts_get_the_benjamini_hochberg_adjustment():
    table = rm.by_outcome({i: rm.Studies([900 + 40 * i], 9000, [900], 9000) for i in range(1, 5)})
    exact = [stats.fisher_exact([[900 + 40 * i, 8100 - 40 * i], [900, 8100]]).pvalue for i in range(1, 5)]
    np.testing.assert_allclose(table["qvalue"], stats.false_discovery_control(exact), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("n_real", [0, 8])
def test_the_false_discovery_rate_is_held(n_real):
    rng, n, shares = np.random.default_rng(n_real), np.array([60, 100, 150, 400]), []
    for _ in range(100):
        risk = np.exp(rng.normal(-5, 1, (40, 1))).clip(max=0.2)
        real = np.arange(40) < n_real
        a, c = rng.binomial(2 * n, risk * np.where(real, 4, 1)[:, None]), rng.binomial(n, risk)
        outcomes = {i: rm.Studies(a[i], 2 * n, c[i], n) for i in range(40)}
        found = (rm.by_outcome(outcomes, "OR", "mantel-haenszel")["qvalue"] <= 0.1).to_numpy()
        shares.append((found & ~real).sum() / max(found.sum(), 1))
    assert 0 < np.mean(shares) < 0.1 + 2 * stats.sem(shares)


def test_an_outcome_that_cannot_be_analysed_has_its_reason_and_stops_no_other():
    table = rm.by_outcome(
        {"rates": rm.load_dataset("crbsi"), "none": rm.Studies([0], 9, [0], 9), "fine": SPARSE[0]}
    )
    assert table["qvalue"].isna().tolist() == [True, True, False]
    assert "needs arm sizes" in table.loc["rates", "notes"][0]
    assert any("undefined" in note for note in table.loc["none", "notes"])


@pytest.mark.parametrize("outcomes", [{}, SPARSE[0], {"a": padded(SPARSE)}, {"a": 1}])
def test_what_is_no_dict_of_studies_is_refused(outcomes):
    with pytest.raises(rm.InputError, match="Studies"):
        rm.by_outcome(outcomes)


@pytest.mark.slow
def test_nothing_fails_on_the_cochrane_analyses(cochrane):
    table = rm.by_outcome(cochrane, "OR")
    assert (table["ci_low"] < table["ci_high"]).equals(table["qvalue"].between(0, 1))
    assert table["qvalue"].notna().mean() > 0.99
    short = padded([studies for studies in cochrane.values() if len(studies) <= 30])
    results = [rm.small_study_test(short, method) for method in ("harbord", "peters", "arcsine")]
    results += [rm.margin_test(short, "RR", 1.3, "mantel-haenszel")]
    for result in results:
        assert all("undefined" in " ".join(notes) for notes in result.notes[np.isnan(result.pvalue)])
