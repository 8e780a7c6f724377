#import "common.typ": *
#show: styled.with("[Re] Avoiding Non-Integrable Beliefs in Expectation Propagation")

#let rankings = for method in ("acep", "epc") {
  ("lmmse", "cwcu_bp", "clipping", "noise_unbiasing").map(rival => data.verdicts.at(method + "_beats_" + rival))
}
#let ranking = as-verb(if rankings.dedup().len() == 1 { rankings.first() } else if "inconclusive" in rankings { "inconclusive" } else { "holds in part" })
#let both-gains = holds("epc_beats_clipping") and holds("needs_negative")
#let hidden-by-truth = negligible("paper_truth_gain_over_clipping") and negligible("paper_truth_gain_over_projected")
#let rarely-unsettled = holds("costs_if_unsettled") and below("paper_unsettled", rules.rare)
#let mostly-tied = above("paper_tied_with_clipping", 0.5) and above("paper_tied_with_projected", 0.5)
#let paper-is-unguarded = data.findings.paper_met_guard.value == 0
#let often-no-fixed-point = above("sparse_met_guard", rules.rare) and below("sparse_epc_fixed_point", 1 - rules.common)

#pad(x: 0.5cm, top: 0.3em)[
  *Abstract.* Expectation propagation (EP) approximates a posterior by a product of Gaussian messages. One of negative variance can leave a local approximation, a _belief_, that cannot
  be normalised, so most implementations clip it. Zhao, Chen and Slock @zhao2026avoiding keep such messages, and propose two
  safeguards instead: ACEP bounds a message, and EPC skips an update. We implemented both from the text. In the paper's experiment their ranking over its
  four baselines #ranking.
  #when(both-gains)[In distance from the exact posterior mean, averaged in decibels, EPC gains #finding("paper_gain_over_clipping") over clipping, and #finding("paper_gain_over_projected") over an EP that differs only in forbidding negative messages.]
  #when(both-gains, mostly-tied)[On most draws the three tie.]
  #when(both-gains, hidden-by-truth)[In distance from the true signal both gains are negligible.]
  #when(rarely-unsettled)[Negative messages cost accuracy on the #finding("paper_unsettled") of draws on which undamped EP does not settle.]
  #when(paper-is-unguarded)[We prove that the paper's experiment needs neither safeguard.]
  #when(holds("acep_runs_off"))[On a sparse problem where they act, undamped ACEP keeps straying even without rounding: at a late sweep it is over 30 dB above the signal on #finding("sparse_acep_ran_off_in_many_digits") of draws.]
  #when(holds("acep_runs_off"), holds("acep_can_be_tuned"))[A wide margin with heavy damping mends that.]
  #when(often-no-fixed-point)[On sparse signals, undamped EPC reaches a fixed point on only #finding("sparse_epc_fixed_point").]
  We prove that under Gaussian mixtures a fixed point with every belief integrable always exists.
  #when(holds("descent_converges"))[By minimising EP's objective directly we reach one on #finding("descent_converged") of #draws-of("descent_converged") draws.]
]

= What the paper claims

EP @minka2001 replaces each factor of a posterior by a Gaussian message. In a generalized linear model the unknowns $x_1, ..., x_K$ have independent priors, and each
observation $y_n$ depends on $z_n = a_n^T x$. A _site_ $j$ is one of these scalars, $t = b_j^T x$, with its factor $f_j$. It holds a message
$exp(nu_j t - xi_j t^2 slash 2)$, and the messages multiply to the _joint belief_ $q = cal(N)(m, C)$, whose marginal there has mean $mu_j$ and variance
$tau_j$. A _sweep_ visits every site. A visit divides the message out of the marginal, which leaves the _cavity_, of precision
$xi_c = 1 slash tau_j - xi_j$. Factor times cavity is the _tilted belief_, and the new message gives $q$ that belief's mean and variance $V$:
so $xi_j = 1 slash V - xi_c$, which can be negative. If $f_j$ is a mixture of Gaussians whose widest has variance $v$, the tilted belief is
integrable exactly when
$ d = 1 + v xi_c > 0. $ <integrable>
Other sites' negative messages can break this, and plain EP must then stop. *EPC* (EP with checking) skips the visit. *ACEP* (analytic continuation EP) raises
the cavity until $d$ is a small margin $epsilon$, and keeps its reply just above where $q$ would fail. In either case we say that a _guard_ fires.

The paper's motive is that the optimum of EP's objective, a constrained Bethe free energy, may need negative messages. It claims that its methods protect the beliefs, and beat four
baselines (@claims). It claims nothing about convergence.

#show <claims>: set block(breakable: true)
#figure(
  verdict-table(data.claims.filter(row => not row.is_ours), (4.8cm, 1fr, auto)),
  caption: [The claims. @replicates explains the baselines and the gains, and @guards the scenarios; sd is the posterior standard deviation. The paper only suggests the claims on factors that are not integrable,
    on bilinear models and on the optimum, and their standards are ours. The supplement states each rule of judgement.],
) <claims>

= What replicates <replicates>

*The paper's figure was not available to us*, and it gives no numbers or code, so we test its statements and cannot compare curves. *Three of its four
baselines are our reconstructions*, as we could not open their sources. They are EP clipping, which flattens a negative message; noise
unbiasing; and CWCU-BP, which denoises an unbiased linear estimate once. The fourth is the linear estimate of least mean squared error (LMMSE). We add _projected EP_, which raises a negative $xi_j$ to almost 0 but still matches the mean. It is the control
for the claim that negative messages matter, and appears to be the authors' own earlier method @zhao2025expectations.

The paper's experiment (`paper`) recovers 12 unknowns from 8 measurements $y = A x + "noise"$, under priors with two modes and ever smaller scales.
The error of a draw is $"NMSE" = norm(hat(x) - r)^2 slash norm(r)^2$, where $r$ is the true $x$ or the exact posterior mean. We compare methods on the same draws.
A _gain_ is the rival's NMSE less the method's, in decibels, and the _typical_ gain is its average over the draws. It counts if its whole interval exceeds #rules.counts dB. We never judge by the mean of the NMSE itself:
one draw that ends far off can set it, so it changes with the seed. @cdf has #data.draws draws, and the verdicts rest on #draws-of("paper_gain_over_projected").

#figure(image("paper_cdf.pdf"), caption: [Our version of the paper's figure, with pointwise 95% bands. Left: the error against the true $x$, which includes the posterior's own uncertainty.
  Middle: the error of each approximation alone. Right: the same as 1 − CDF, which shows the tail.]) <cdf>

#when(rankings.dedup() == ("holds",))[ACEP and EPC follow the exact posterior mean more closely than any baseline (@claims, @cdf).]
#when(holds("needs_negative"), exceeds("paper_gain_over_clipping", "paper_gain_over_projected"))[
  EPC's gain over projected EP, which negative messages alone explain, is smaller than that over clipping: #finding("paper_gain_over_projected") against #finding("paper_gain_over_clipping").
]
#when(both-gains, mostly-tied)[
  These averages come from a minority of draws: EPC is within #rules.counts dB of clipping on #finding("paper_tied_with_clipping"), and of projected EP on #finding("paper_tied_with_projected").
]
#when(known("paper_ahead_of_projected"))[
  EPC is over #rules.clearly dB ahead of projected EP on #finding("paper_ahead_of_projected") of draws, and that far behind on #finding("paper_behind_projected"). Against clipping the shares are
  #finding("paper_ahead_of_clipping") and #finding("paper_behind_clipping").
]
#when(both-gains, hidden-by-truth)[Against the true $x$ both gains are below #rules.counts dB, as little is left to gain.]

*The tail.* @tail compares the methods' errors at each percentile. Its control is _damping_, which keeps a part of the old message and which the paper does not use.
#when(..("90", "99", "99.9").map(p => above("paper_p" + p + "_gain_over_projected", 0)))[Negative messages help from the 90th to the 99.9th, by #finding("paper_p90_gain_over_projected") at the first and #finding("paper_p99.9_gain_over_projected") at the last.]
#when(rarely-unsettled)[
  Negative messages cost on the rare draws on which undamped EP does not settle, #finding("paper_unsettled") of all. There EPC's typical gain over projected EP is #finding("paper_unsettled_gain_over_projected").
]
#when(rarely-unsettled, exceeds("paper_unsettled", "paper_damped_unsettled"))[
  Damping cuts that share to #finding("paper_damped_unsettled").
]

#figure(image("paper.tail.pdf"), caption: [How far into the tail do negative messages help? The rival's NMSE against the exact mean less EPC's, at each percentile of #draws-of("paper_gain_over_projected") draws, with 95% intervals.
  A percentile for which the draws are too few has no point.]) <tail>

= The paper's experiment never needs a guard

#if not paper-is-unguarded [_This section is about the paper's own model. The scenario `paper` of this run differs from it, and does meet guards._]

*The joint belief stays positive definite.* This is the substance of the paper's Propositions 1 and 2. It starts so, as the priors' messages start positive and no other is negative. A visit adds a multiple of $b_j b_j^T$ to the precision of $q$.
By the paper's Lemma 2, that keeps it definite exactly when the new marginal precision, $xi_c + xi_j$, is positive. Plain EP and EPC make that $1 slash V$, ACEP holds it
above a floor, and damping averages it with the old one.

*So no tilted belief fails in the paper's experiment.* There the noise is Gaussian, and all components of a prior share one variance $v$. Each tilted component
has variance $1 slash (1 slash v + xi_c)$, and mixing only adds to it. So $xi_j <= 1 slash v$, as at the start. At the next visit $xi_c + xi_j > 0$, hence
$xi_c > -1 slash v$, which is @integrable. ACEP, EPC and plain EP then agree, unless ACEP's margin is touched. 
#when(above("paper_negative_message", rules.rare), below("paper_met_guard", rules.rare))[
  In our run #finding("paper_negative_message") of draws end with a negative message, and #finding("paper_met_guard") meet a guard. The experiment tests negative messages, but not the two safeguards.
]

= What happens where guards fire <guards>

#let described = (
  sparse: [a `sparse` signal], impulsive: [`impulsive` noise], correlated: [`correlated` columns under a sparse signal], one_bit: [a sparse signal from `one_bit` measurements],
  flat: [the paper's prior with equal scales (`flat`)], mimo: [a MIMO detector (`mimo`)], qam: [one for a correlated channel (`qam`)],
)
#let those-of(..names) = names.pos().filter(ran).map(name => described.at(name)).join(", ", last: " and ")
Components of unequal width bring the guards into play. We add such scenarios: #those-of("sparse", "impulsive", "correlated", "one_bit"). Others are hard without guards: #those-of("flat", "mimo", "qam").
We also try damping, and _look-ahead EP_, which is EPC that refuses any update that would break another site's @integrable. A run _ran off_ if its NMSE against the true $x$ ends above 30 dB.
How far it got says little, so in every typical figure it counts as 30 dB. @accuracy gives each method's error, and @endings shows how its runs end.

#figure(
  sheet(
    inset: (x: 3.6pt, y: 2.2pt),
    ([], span(5)[undamped], span(5)[damped], [], [],
     [], [ACEP], [EPC], [look-\ ahead], [pro-\ jected], [clip-\ ping], [ACEP], [EPC], [plain\ EP], [pro-\ jected], [clip-\ ping], [descent], [exact]),
    by-scenario(data.accuracy),
  ),
  caption: [Typical NMSE against the true $x$ (dB). Plain EP reports the belief at which it stopped. #if optimum != none [Descent is the method of @exists.] A dash marks what was not run or does not apply.
    #without-discrete],
) <accuracy>

#figure(
  sheet(
    inset: (x: 3.4pt, y: 2.2pt),
    ([], [guarded], [stopped], span(3)[ran off], span(2)[stalled], span(4)[reached a fixed point],
     [], [EPC], [ACEP], [ACEP], [EPC], [look-\ ahead], [EPC], [look-\ ahead], [ACEP], [EPC], [damped\ EPC], [descent]),
    by-scenario(data.endings),
  ),
  caption: [How runs end (% of draws), undamped unless it says so. _Guarded_ runs met a guard. Our code _stopped_ a run whose numbers outgrew float64, and such runs do not count among ACEP's run-offs here.
    A run _stalled_ if it ceased to move while a site was still held back, which is no fixed point.],
) <endings>

#when(holds("acep_runs_off"))[
  *Integrable does not mean accurate.* A raised cavity leaves $d = epsilon$, so ACEP's tilted mean grows by $1 slash epsilon$, and only cancellation can bring it back. Such excursions come and go, so we average over the last #precise.late_sweeps of 100 sweeps. In #precise.digits digits, undamped ACEP
  is then that far off on #finding("sparse_acep_ran_off_in_many_digits") of `sparse` draws. #when(precise.is_steady)[This rate owes nothing to rounding.]
  #when(precise.rounding_adds)[
    Float64 adds to it, by an amount that depends on the code. Ours stops #finding("sparse_acep_overflowed") of runs in mid-flight, and #finding("sparse_acep_ran_off_unstopped") more run off.
  ]
]
#when(below("sparse_epc_ran_off", rules.rare), often-no-fixed-point)[
  EPC runs off on #finding("sparse_epc_ran_off") of `sparse` draws, but a skipped message goes stale while the others move, and it reaches a fixed point on only #finding("sparse_epc_fixed_point").
]

*ACEP's settings.* @settings crosses the margin with the damping.
#when(holds("acep_can_be_tuned"), above("sparse_acep_wide_ran_off", rules.rare), above("sparse_acep_damped_ran_off", rules.rare))[
  Neither is enough alone. On `sparse`, margin 1 leaves #finding("sparse_acep_wide_ran_off") of run-offs and damping 0.9 leaves #finding("sparse_acep_damped_ran_off"), but both together leave #finding("sparse_acep_wide_damped_ran_off").
]
We also try a repair, which is not the paper's rule: the reply's mean is matched against the _true cavity_, not the raised one.
#when(above("sparse_acep_repaired_ran_off", rules.common), below("sparse_acep_repaired_half_damped_ran_off", rules.rare))[
  It still needs damping, but then even the smallest margin will do: with damping 0.5 it runs off on #finding("sparse_acep_repaired_half_damped_ran_off") of `sparse`.
]

#figure(image("acep.settings.pdf", width: 90%), caption: [At which settings does ACEP run off? Percentages of #draws-of("sparse_acep_wide_damped_ran_off") draws that end far off in float64, stopped or not. Each run has
  100 / (1 − damping) sweeps, so that damping cannot merely delay a run-off.]) <settings>

#if data.duels.len() > 0 [
  *With damping.* @duels compares methods that are damped alike.
  #when(holds("damped_epc_beats_baselines"))[On `sparse`, damped EPC beats all four baselines.]
  #when(holds("damping_beats_guard"))[
    But damping does more there than the guard. Damped plain EP, which simply stops where a guard would fire, gains #finding("sparse_damped_plain_gain_over_epc") over undamped EPC, against the exact mean.
  ]
  #when(fails("negative_helps_on_sparse"))[Negative messages do not help the estimate on `sparse`: damped EPC's gain over damped projected EP is #finding("sparse_damped_gain_over_projected").]
  #when(exceeds("sparse_epc_damped_coverage", "sparse_ep_projected_damped_coverage"))[
    They do help its intervals. Those of 95% cover #finding("sparse_epc_damped_coverage") of the unknowns under damped EPC, and #finding("sparse_ep_projected_damped_coverage") under damped projected EP.
  ]

  #figure(
    sheet(
      ([], span(4)[against the true $x$], span(3)[against the exact mean],
       [], [plain EP], [clipping], [projected], [descent], [plain EP], [clipping], [projected]),
      data.duels.map(row => (raw(row.scenario), ..row.cells.map(cell => if cell.clear { strong(cell.text) } else { cell.text }))),
    ),
    caption: [Damped EPC's typical gain (dB) over rivals with the same damping#if has("ep_descent") [, and over descent], on #data.draws draws. It is bold where the whole 95% interval lies beyond #rules.counts dB.],
  ) <duels>
]

*Beyond the linear model.* The paper offers its methods for factors that are not integrable, and motivates them by the authors' earlier ones not extending to bilinear models, but it tests neither. We ran Minka's clutter
problem @minka2001, and #box($y = g A x + "noise"$) with an unknown gain $g$, against quadrature. We judge only draws on which plain EP stops, with each method at the margin and damping that did best on another seed.
Most runs must keep going with integrable beliefs, and end within one posterior standard deviation (sd). The first claim #verdict("clutter"), and the second #verdict("bilinear") (@claims).
#when(above("bilinear_ep_stopped_within_one_sd", 0.5))[The bar is low for the second: the belief at which plain EP stops is itself that near on #finding("bilinear_ep_stopped_within_one_sd").]
#when(holds("bilinear"), below("bilinear_acep_default_kept_going", 0.5))[
  The setting matters: undamped and at the smallest margin, ACEP's excursions outrun float64, and #finding("bilinear_acep_default_kept_going") of its bilinear runs keep going.
]

*Vectors.* The paper remarks that its projection stays convex for vectors, and then treats only scalars. We implemented it, and tracked a position and a velocity in the plane through outliers, over 8 steps so that enumeration gives the exact posterior.
The claim that both methods carry over #verdict("vectors") (@claims).
#when(above("tracking_epc_met_guard", rules.rare), above("tracking_acep_ran_off", rules.rare))[
  So do the troubles: undamped, EPC meets a guard on #finding("tracking_epc_met_guard") of tracks, and ACEP runs off on #finding("tracking_acep_ran_off").
]
#when(above("tracking_epc_damped_truth_gain_over_kalman", rules.counts))[
  Against the true positions, damped EPC gains #finding("tracking_epc_damped_truth_gain_over_kalman") over a Kalman smoother, and its 95% ellipses cover #finding("tracking_epc_damped_coverage").
]

#if optimum != none [
  = Why guards fire

  On #draws-of("descent_converged") draws of `paper`, `flat`, `sparse` and `impulsive` we sought a fixed point by the method of @exists.
  #when(holds("far_from_guards"))[The solution itself is not close to a guard, which fires at $d = 0$: in each scenario, under #percent(rules.rare) of draws have a site with $d < #rules.near_guard$ there.]
  We computed the Jacobian of an undamped sweep at that point, and call the sweep _unstable_ if its spectral radius exceeds 1 (@stability).
  #when(holds("guards_follow_instability"), known("sparse_unstable_if_guarded"), known("impulsive_unstable_if_guarded"))[
    The sweeps meet guards mostly where the fixed point repels them. On `sparse` it is unstable for #finding("sparse_unstable_if_guarded") of the draws on which EPC meets a guard, and for
    #finding("sparse_unstable_if_unguarded") of the others. On `impulsive` the shares are #finding("impulsive_unstable_if_guarded") and #finding("impulsive_unstable_if_unguarded"). A guard thus treats a symptom.
  ]
  #when(holds("guards_at_larger_sizes"))[Larger problems do not cure this: at the largest size, #finding("sparse_largest_met_guard") of draws still meet one.]

  #figure(image("stability.pdf"), caption: [Guards and run-offs against the stability of the fixed point (shaded where unstable), and against size. Draws are grouped by doublings of the radius; the outer groups
    are open-ended. The larger sizes have at most 200, 100 and 50 draws.]) <stability>
]

= Under Gaussian mixtures a fixed point always exists#if holds("descent_converges") [, and can be reached] <exists>

For a Gaussian $q$, let $H$ be its entropy and $H_j$ that of its marginal at site $j$. Let $G_j$ be the least divergence $"KL"(p || f_j)$ over densities $p$ with the moments $(mu_j, tau_j)$. EP's free energy @heskes2002 @opper2005 is
$ F(q) = -H + sum_j (G_j + H_j). $

*Theorem.* _If every prior and the noise are finite mixtures of Gaussians with positive variances, and no row of $A$ is zero, then $F$ has a minimum. It is a fixed point of EP at which every belief is integrable._

_Proof._ (a) As no row is zero, every $tau_j$ is positive. Let $Z_j (lambda)$ be the integral of $f_j$ times a cavity $lambda = (nu, xi)$. By @integrable it is finite on an open half-plane, so the tilted beliefs form a regular exponential family, and exactly one of them has any given
mean and positive variance. It attains $G_j = max_lambda (lambda dot s_j - log Z_j (lambda))$, where $s_j$ is the mean of $(t, -t^2 slash 2)$. So $G_j$ is smooth, and its gradient in $s_j$ is that belief's cavity $lambda_j$.

(b) The Gaussian has the greatest entropy for its variance, so at every site
$ G_j + H_j >= -log max f_j. $ <entropy>
That bounds the likelihoods' terms from below. For the priors, $G_k >= 0$ and $sum_k H_k - H = -1/2 log det R >= 0$, where $R$ is the
correlation matrix of $q$. So wherever $F <= c$, every $G_k$ is bounded and $det R$ stays away from 0. With $G_k$ bounded, @entropy keeps each $tau_k$ away from 0. Taking $lambda = (0, -1 slash (2v))$ gives
$G_k >= (mu_k^2 + tau_k) slash (4 v) - "const"$, which bounds $mu_k$ and $tau_k$. Hence #box($\{F <= c\}$) is a compact set of positive definite Gaussians, and $F$ has a minimum, at which its gradient vanishes.

(c) The gradient of a Gaussian's entropy in its moments is minus its natural parameters. With $eta_j$ those of the marginal, a zero gradient says that $q$ is the product of the messages $eta_j - lambda_j$. So $lambda_j$ is the cavity at $j$. By (a) its tilted belief is
integrable and has the moments of $q$, so no visit changes anything. #h(1fr) $qed$

#if optimum != none [
  *Descent.* We minimise $F$ by Newton's method, starting from up to 20 sweeps of damped EPC, and keep a step only if $F$ does not rise. Every belief is integrable throughout, and there is no damping to choose.
  #when(holds("descent_converges"))[It reaches a fixed point on #finding("descent_converged") of the draws that the theorem covers in `paper`, `flat`, `sparse` and `impulsive`.]
  @endings has every scenario.
  #if ran("one_bit") [Under one-bit measurements there is no theorem: the minimum can lie on the boundary of integrability, and descent then says so.]
  Its minimum may be local, and it is still EP's approximation.

  *The paper's motive.* We minimised $F$ again with every $xi_j >= 0$. The claim that the optimum can need negative messages #verdict("motive").
  #when(holds("motive"), known("paper_optimum_negative_message"))[
    The free minimum has one on #finding("paper_optimum_negative_message") of `paper` draws and #finding("sparse_optimum_negative_message") of `sparse` ones.
  ]
  #when(..("paper", "sparse").map(name => above(name + "_optimum_gain_over_restricted", rules.counts)))[
    Forbidding negative messages in this way moves the estimate away from the exact mean, typically by #finding("paper_optimum_gain_over_restricted") on `paper` and #finding("sparse_optimum_gain_over_restricted") on `sparse`.
    Projected EP forbids them in another way and ends elsewhere, so EPC's gain over it is another figure, and can have the other sign.
  ]
]

= Conclusion

#block(breakable: false)[
#when(..("lemma_1", "lemma_2", "proposition_1", "proposition_2").map(holds))[The paper's mathematics passes our tests.]
#when(holds("motive"))[The optimum can need negative messages, as the paper says.]
The paper's ranking #ranking in its own experiment. #when(paper-is-unguarded)[That experiment never uses the safeguards.]
#when(holds("acep_integrable"), holds("epc_integrable"), often-no-fixed-point)[Where the safeguards are used they deliver integrability, and not convergence.]

#let advice(..conditions, body) = when(..conditions, list(body))
#set list(spacing: 0.56em)
#show list: set block(spacing: 0.7em)
#advice(holds("damping_beats_guard"))[*Damp.* On `sparse` that mattered more than EPC's guard.]
#advice(below("sparse_damped_gain_over_projected", -rules.counts))[
  *For a point estimate, try damped projected EP.* It needs no guard, and on `sparse` it beat damped EPC. @duels has the other scenarios.
]
#advice(exceeds("sparse_epc_damped_coverage", "sparse_ep_projected_damped_coverage"))[
  *For variances, keep negative messages.* Where the components of each mixture share one variance, plain EP stays integrable. Elsewhere use damped EPC, and check whether it still skips a site at the end.
]
#advice(holds("descent_converges"))[*If you need a true fixed point*, or if the sweeps do not settle, minimise the free energy.]
#advice(holds("acep_runs_off"), holds("acep_can_be_tuned"))[
  *Where guards fire, give ACEP margin 1 and damping 0.9*, with ten times the sweeps. It then ran off on #finding("sparse_acep_wide_damped_ran_off") of `sparse`, and reached a fixed point on #finding("sparse_acep_wide_damped_fixed_point").
]
]

*Limits.* The authors' baselines may be stronger or weaker than our reconstructions. The harder scenarios are ours, small and chosen to be hard; they say nothing of how often guards fire in practice. Intervals are not adjusted for the number of comparisons.
A run that does not converge amplifies rounding, so another implementation will give other shares of run-offs in float64. The supplement (`supplement.pdf`) has our choices and their sensitivity, the full tables, and eight slips in the paper's text, none of which changes the algorithms. One
command, `snakemake --cores 8`, remakes both documents. A sentence that states an outcome appears only if the run supports it, and a page that lacks one says so.
