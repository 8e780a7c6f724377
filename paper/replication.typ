// Every number and verdict that depends on a run comes from data.json; see study/report.py.
#let data = json("data.json")
#let rules = data.rules

#set document(title: "A replication of ACEP and EPC", date: none)
#set page(paper: "a4", margin: (x: 1.9cm, y: 1.8cm), numbering: "1")
#set text(size: 9.5pt)
#set par(justify: true, leading: 0.55em, spacing: 0.85em)
#set heading(numbering: "1")
#show heading: set text(size: 11.5pt)
#set table(stroke: none, inset: (x: 4pt, y: 2.2pt))
#show table: set text(size: 8.5pt)
#show table: set par(justify: false)
#show figure.caption: it => align(left, text(size: 8.5pt, it))
#show figure.where(kind: table): set figure.caption(position: top)

#let rule = table.hline(stroke: 0.5pt)
#let span(n, body) = table.cell(colspan: n, align: center, body)
#let sheet(header, rows, align: (x, _) => if x == 0 { left } else { right }, ..options) = table(
  columns: rows.first().len(), align: align, ..options,
  rule, table.header(..header), rule, ..rows.flatten(), rule,
)
#let size(name) = {
  let s = data.scenarios.at(name)
  [#s.rows × #s.unknowns, #s.snr_db dB]
}

#align(center)[
  #text(size: 16pt)[*A replication of ACEP and EPC*]

  proper-ep · seed #data.seed · #data.draws draws per scenario
]

Expectation propagation (EP) can produce messages of negative precision, and with them beliefs that
cannot be normalised. In _Avoiding Non-Integrable Beliefs in Expectation Propagation_
(arXiv:2604.04264), Zhao, Chen and Slock keep such messages and protect the beliefs instead: ACEP
holds each message above a threshold, and EPC skips a factor whose belief is not integrable. We
implemented both from the text. *The paper's figure was not available to us*, and it gives no numbers
or code, so we test its statements and cannot compare curves. *Three of its four baselines are our
reconstructions* (EP clipping, noise unbiasing, CWCU-BP), as the works it cites for them were not open to us.

#let tint = ("holds": "#d9efdf", "holds in part": "#fdf0cf", "does not hold": "#f8d9d4")
#figure(
  table(
    columns: (5.1cm, 1fr, 2.1cm), align: left + horizon, inset: (x: 4pt, y: 3.5pt),
    stroke: (_, y) => (bottom: 0.3pt + gray),
    rule, table.header([*Claim*], [*Evidence*], [*Verdict*]), rule,
    ..data.claims.map(((claim, verdict, evidence)) => (
      claim, evidence, table.cell(fill: rgb(tint.at(verdict, default: "#eeeeee")), strong(verdict)),
    )).flatten(),
  ),
  caption: [The claims. Comparisons are in the paper's scenario unless the row says otherwise. They
    give the mean paired difference of NMSE with its 95% interval; negative favours the first method.],
)

*How verdicts are reached.* NMSE is $norm(hat(x) - r)^2 slash norm(r)^2$ for each draw, where $r$ is
the true $x$ ("truth") or the exact posterior mean ("exact"). Two methods are compared on the same
draws by the mean of their decibels, which weighs the typical draw, and by the decibels of their
mean, which weighs the worst, with #rules.resamples bootstrap resamples. A method is _better_ if one
interval favours it by more than #rules.negligible dB and neither favours the other; if they
disagree, the outcome is _mixed_. A ranking *holds* if every comparison is better, *holds in part* if
one is better or mixed and no more are worse than better, and otherwise *does not hold*. The first three rows come from an engine that
inspects the receiving belief after every message, for #rules.audit_sweeps sweeps of
#rules.audit_draws draws in each of four scenarios. They hold if no fault is seen, and are *not
testable* if no guard fires. Coping with non-integrable factors holds if neither method stops or
loses integrability and both end within one standard deviation on #rules.accurate of draws, and in
part if one at least stays integrable.

#pagebreak()
= The paper's experiment

The model is $y = A x + e$ with Gaussian $A$ and $e$ (#size("paper")). Each $x_k$ has two
components of equal variance, and the coordinates shrink geometrically. That is small enough to
enumerate the exact posterior. The truth panel of @cdf shows what a user would see, which includes
the posterior's own uncertainty. The exact panel isolates the error of the approximation. We add
projected EP, which keeps every precision positive but, unlike clipping, still matches the mean: it
is the control for the claim that negative messages are needed.

#figure(image("paper_cdf.pdf"), caption: [The distribution of NMSE, with pointwise 95% bands.]) <cdf>

#figure(
  sheet(
    ([], span(2)[truth (dB)], span(2)[exact (dB)], span(3)[draws (%)],
     [], [mean], [median], [median], [90%], [converged], [negative message], [met a guard]),
    data.paper,
  ),
  caption: [The paper's scenario.],
)

*The guards cannot fire in the paper's setting.* Let all components of a prior share the variance
$v$, and let its cavity have precision $xi_c$. Each tilted component then has variance
$1 slash (1 slash v + xi_c)$, and mixing only adds to it, so the tilted variance $V$ is at least that.
The new message has $xi = 1 slash V - xi_c <= 1 slash v$, as the starting message has too. The joint
belief is positive definite, so at the next visit $xi_c + xi > 0$. Hence $xi_c > -1 slash v$, which is
the condition for integrability. ACEP, EPC and plain EP therefore coincide, unless a cavity comes
within ACEP's margin of the threshold. In our run #data.negative.paper of draws end with a negative
message and #data.guarded.paper meet a guard. The experiment tests negative messages, but not the two
safeguards.

#figure(image("snr.pdf"), caption: [The paper's scenario at other SNRs, on the same matrices and signals.])

= Where the methods fail (beyond the paper)

The paper promises integrable beliefs. It does not promise convergence, and it claims accuracy only
for its one experiment. The scenarios here are ours, chosen to be harder: `flat` (#size("flat")) drops
the decay, `sparse` (#size("sparse")) has a narrow and a wide component, and `impulsive`
(#size("impulsive")) puts such a mixture in the noise. Under EPC a guard fires on
#data.guarded.sparse of `sparse` and #data.guarded.impulsive of `impulsive` draws.

#figure(
  image("mechanism.pdf"),
  caption: if data.mechanism.stopped [
    Draw #data.mechanism.draw of `sparse`, the first on which plain EP stops within three sweeps.
    Negative messages (a) push another site's cavity below its threshold (b).
  ] else [Draw #data.mechanism.draw of `sparse`. Plain EP stopped early on none that we searched.],
)

- *Plain EP* stops at the first guard event.
- *ACEP* raises the cavity's precision to just above the threshold. The widest component is then
  barely integrable, and its mean lies at the cavity's slope divided by a tiny precision. The reply,
  held at its own threshold, leaves the variable barely integrable too, which scales the mean again. It ends more than 30 dB from the truth on #data.ran_off.acep.sparse of
  `sparse` and #data.ran_off.acep.impulsive of `impulsive` draws. Over the margins that we tried, the
  share on `sparse` lies between #data.margin_run_offs.join(" and ").
- *EPC* leaves the site as it is, so its message can go stale while the others move. It runs off as far on
  #data.ran_off.epc.sparse and #data.ran_off.epc.impulsive of those draws.
- *Neither guard prevents oscillation.* Undamped EPC converges on #data.converged.flat of `flat` draws.
- *Clipping, projection and noise unbiasing* cannot make a belief wider than its cavity, so they can
  be too sure of one mode. *LMMSE and CWCU-BP* treat the other coordinates, and the noise, as Gaussian.

#figure(
  sheet(
    ([], span(3)[`flat`], span(3)[`sparse`], span(3)[`impulsive`],
     [], ..(([mean dB], [conv. %], [worse %]) * 3)),
    data.harder,
  ),
  caption: [Mean NMSE against the truth, and the draws that converged or ended worse than
    guessing zero. A run is stopped where its error reaches about 2000 dB.],
)

#figure(image("sparse_cdf.pdf"), caption: [`sparse`, without and with damping.])

= Factors that are not integrable

In the clutter problem, each of 20 observations gives $theta$ the factor
$0.5 cal(N)(y; theta, 1) + 0.5 cal(N)(y; 0, 10)$, whose second term is constant in $theta$. The prior
is $cal(N)(0, 100)$ and the data come from $theta = 2$. The paper states that its methods admit such
factors; the test and its standard of accuracy are ours. A share close to that standard can fall on
either side of it under another seed.

#figure(
  sheet(
    ([], span(2)[error of the mean (sd)], span(4)[draws (%)],
     [], [median], [90%], [within 1 sd], [converged], [met a guard], [stopped]),
    data.clutter,
  ),
  caption: [The clutter problem against quadrature, over #rules.clutter_draws draws.],
)

= Our choices, and which conclusions survive them

The paper leaves these open. We visit $x_1, ..., x_K$ and then $z_1, ..., z_N$, from messages that
match each factor's own moments, without damping, for at most 100 sweeps to a tolerance of $10^(-6)$.
ACEP's margin is $10^(-6)$ of the factor's own precision. The noise power follows from the ensemble's
signal power. "Clipping" makes a message flat where its precision would be negative; skipping the
update and projecting are two other readings. Noise unbiasing uses the prior's MMSE by quadrature, and
CWCU-BP denoises the conditionally unbiased LMMSE estimate once.

#figure(
  sheet(
    align: (x, _) => if x == 0 { left } else { center },
    ([], ..data.sensitivity_scenarios.map(name => span(4, raw(name))),
     [], ..((span(2)[exact], span(2)[truth]) * data.sensitivity_scenarios.len()),
     [], ..(([ACEP], [EPC]) * 2 * data.sensitivity_scenarios.len())),
    data.sensitivity.map(row => (row.first(), ..row.slice(1).map(signs => text(size: 10pt, raw(signs))))),
  ),
  caption: [Each method against six rivals, in this order: LMMSE, CWCU-BP, EP clipping, noise
    unbiasing, EP skipping, projected EP. `+` better, `−` worse, `=` cannot be told apart, `m` mixed. A
    conclusion survives where its sign is the same all down a column.],
)

= Slips in the paper

None of them changes the algorithms. The project's tests check the corrected formulas.

#align(center, sheet(
  align: left, inset: (x: 6pt, y: 3pt),
  ([Where], [Printed], [Should be]),
  (
    ([Unnormalised Gaussians], [exponent without $1 slash 2$], [with it, as the KLD and Lemma 1 assume]),
    ([Constrained projection], $m_p = xi_p nu_p$, $m_p = nu_p slash xi_p$),
    ([System model], [$z = A^T x$, later $z = A x$], [$z = A x$, with rows $a_n^T$]),
    ([Relation for the cavity covariance], $(a^T C a - tau)^(-1)$, $(tau - a^T C a)^(-1)$),
    ([Remark after Lemma 2], [$tau < a^T C a$ or $tau > 0$], [$tau < -a^T C a$ or $tau > 0$]),
    ([Mixture weights], [$w_s$ on unnormalised components], [$w_s slash sqrt(v_s)$ for normalised ones]),
    ([Prior of the simulation], [exponent in $n$], [exponent in $k$]),
  ),
))

= Branching EP (ours, not the paper's)

EP errs where a tilted belief is far from Gaussian, and integrability does not cure that.
Conditioning, a standard tool of inference, does: split one site's mixture components into two sets,
run EP on each child, and mix the leaves by their EP evidence. With every label fixed, the result is
exact. We apply it with damped EPC in each leaf and projected EP as the fallback, and split where
weight and non-Gaussianity are largest. One set of defaults, chosen on other seeds, serves all
scenarios. `mimo` (#size("mimo")) is too large to enumerate.

#figure(image("budget.pdf"), caption: [Error against the budget of leaves.])

#figure(
  sheet(
    align: (x, _) => if x in (0, 3) { left } else { right },
    ([], span(3)[error (dB)], [excess over], span(3)[coverage of 95% intervals (%)],
     [], [branching], [best other], [which is], [exact (dB)], [branching], [EPC], [exact]),
    data.branching.map(row => (raw(row.first()), ..row.slice(1))),
  ),
  caption: [Branching EP at its default budget. The error is the 90th percentile of NMSE against
    exact, or for `mimo` the mean against the truth. The excess is in mean NMSE against the truth.
    Intervals are mean ± 1.96 sd, so even exact moments need not cover 95%.],
)
