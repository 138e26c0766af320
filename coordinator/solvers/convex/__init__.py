"""The convex subproblem of `spca` and `spca-fast`, and its two solvers: conic and structured.

The structured solver gives each stream a price c > 0, and each budget a price λ > 0. For the share k,
k·log u ≤ c·u - k + k·log(k/c). So any beams within the budgets have an objective of at most

    D(c, λ) = max over F of  Σ_j [c_j·u_j(F) - k_j + k_j·log(k_j/c_j)] + Σ_m λ_m·(1 - ‖F_m‖²)

The function inside is a concave quadratic that separates by beam. With the slope b_j and the receiver y_j of
`subproblem`, and g_j the channel from the base station m of stream i to the user of stream j,

    f_i = A_i⁻¹·g_iᴴ·c_i·b_i·y_i,    A_i = λ_m·I + Σ_{j≠i} c_j·b_j·|y_j|²·g_jᴴ·g_j

A_i is factored by one rotation per interferer and never summed, so λ is not lost beside strong interference.
Newton's method minimises D, in time and memory that are linear in the subcarriers. If it ends with too wide a
duality gap, the conic solvers take the subproblem.
"""
