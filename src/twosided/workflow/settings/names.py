"""Names that a log study cannot have, since each study is also a target."""

RESERVED = (
    *("synthetic", "contextual", "theory", "suite", "all", "logs", "report", "scorecard"),
    *("read_log", "prepare_cells", "fit_history", "recommend_policy", "fit_theory"),
    *("divide_history", "shrink_test_cells"),
    *("simulate_trials", "select_settings", "summarise_trials", "excerpt_trials", "compare_suite"),
    *("retry_claims", "try_reading", "score_readings"),
)
SHIPPED_LOGS = ("netease", "netease_simulated", "flights", "flights_three_sides")
