"""Proven upper bounds on the weighted sum rate, for `global` and `bb`.

The noise and every budget are 1, and rates are in nats. Stream j has the weight w_j, the base station b(j),
the beam f_j and the SINR t_j. The row g(j,m) is the channel from base station m to its user. Give each base
station's power a price λ_m > 0, and each stream an *uplink power* q_j ≥ 0. With b = b(j), and i running over
the other streams on the subcarrier,

    A_j(q) = λ_b·I + Σ_i q_i·g(i,b)ᴴ·g(i,b),      G_j(q) = g(j,b)·A_j(q)⁻¹·g(j,b)ᴴ

G_j falls as any q_i rises. 1/G_j is concave, as the least of the linear fᴴ·A_j(q)·f over g(j,b)·f = 1.

LEMMA. For any beams on one subcarrier there is a q ≥ 0 with q_j·G_j(q) = t_j and Σ q_j ≤ Σ λ_b(j)·‖f_j‖².

Proof. Iterate q_j ← t_j / G_j(q) from 0. The iterates rise, so each has q_j·G_j(q) ≤ t_j. Write s_j for
|g(j,b)·f_j|², and z_j = s_j/t_j for interference plus noise. By Cauchy-Schwarz s_j ≤ G_j·f_jᴴ·A_j·f_j, so

    q_j·z_j ≤ f_jᴴ·A_j·f_j = λ_b·‖f_j‖² + Σ_i q_i·|g(i,b)·f_j|²

which also holds where t_j = 0 = q_j. In the sum over j, each interference term appears on both sides with the
same factor, and cancels. That leaves Σ q_j ≤ Σ λ_b(j)·‖f_j‖². So the iterates have a limit, which is that q.

THEOREM. For any prices, the optimum is at most

    D(λ) = Σ_m λ_m + Σ_subcarriers max over q ≥ 0 of P(q),      P(q) = Σ_j w_j·ln(1 + q_j·G_j(q)) - q_j

Proof. Take beams within the budgets, and the lemma's q on every subcarrier. All q_j together sum to at most
Σ λ_m. So the rate is at most itself plus Σ λ_m - Σ q_j, which is Σ λ_m plus the sum of P(q).

`global` BOUNDS THE PROFIT P on boxes lo ≤ q ≤ hi (`power_boxes`, `profit`), by three facts:

1. Beyond q_j = w_j - 1/G_j a stream's own term falls, and every other term always does. So a maximiser has
   q_j ≤ max(0, w_j - 1/G_j(lo)). The search starts from the box [0, w], and this shrinks or discards a box.
2. With G_j(lo) in place of G_j(q), each term's maximum over q_j has a closed form. On the first box that is
   water-filling without interference.
3. As a function of another power q_i, G_j = a + b/(1 + k·q_i) with a, b, k ≥ 0. So term j is convex in q_i,
   and lies under its chord. It is concave in q_j, and lies under a tangent. The result is linear in each
   variable, so it is highest at a corner. Up to six sides of a box are treated so, and the rest as in 2.

A subcarrier's bound is the highest over all its boxes, whether open, closed, or dropped to save memory. So
the search can stop at any moment. D is convex, and `price_planes` looks for its least value.

`bb` SPLITS BOXES lo ≤ t ≤ hi OF SINR TARGETS (`targets`, `target_model`). By the lemma, targets within every
budget have Σ q_j ≤ Σ λ_m at all prices. At each of a few sets of prices:

1. Keep powers q⁰, at first 0, with q⁰ ≤ q at all feasible points. They leave the slack Σ λ_m - Σ q⁰_j.
2. So x = q - q⁰ lies in a simplex, on which the concave 1/G_j is at least the plane a_j + (F·x)_j through its
   vertices. Then q⁰_j + x_j ≥ lo_j·(a_j + (F·x)_j), and solving this linear system raises q⁰. Repeat.
3. If the slack turns negative, or diag(lo)·F has a spectral radius of 1 or more, no point is feasible.
4. Otherwise the same system gives a constraint Σ c_j·(t_j - lo_j) ≤ 1 on the feasible points. Water-filling
   under it bounds the box's rate.

Where interference leaves most of the budgets unused, the steps are repeated for q scaled up until no slack is
left. That q still meets the targets, and lies in a far smaller simplex.

ROUNDING. G_j is computed by Givens rotations, and widened by an estimate of its error that grows with the
root of the SNR. The final bound is raised by a share of 1e-10, and no search aims at a gap below 1e-7.
"""
