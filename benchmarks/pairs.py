"""The pairs of copula and recovery model that the benchmarks sweep."""

COPULAS = [
    "gaussian",
    "student_t(df=4)",
    "double_t(df=4)",
    "nig(alpha=0.6)",
    "stable(alpha=1.7)",
    "clayton",
    "gumbel",
    "random_loading(stressed=0.7, threshold=-1.5)",
]
RECOVERY_MODELS = [
    "constant",
    "amraoui_hitier",
    "andersen_sidenius(per_correlation=1)",
    "beta(sd=0.25)",
]
