# Every rule, at a size that shows only that the workflow runs. Its numbers mean nothing.
studies: [synthetic, contextual, theory, rates, netease, netease_simulated, flights, suite, readings]
figures: {dpi: 60}

synthetic:
  problem: {shape: [50, 50], horizons: [400, 600]}
  tuning_trials: 3
  trials: 4
  excerpt: {trials: 2, tuning_trials: 2}
  policies:
    ss-lrb-10: null
    ss-lrb-20: null
    ss-lrb-30: null
    ss-lrb-50: null
    ss-lrb-60: null
    lrb: {grid: {forced: [150, 225], resolution: [0.6, 1, 1.4, 2]}}
    etc: {grid: {forced: {to: 400, step: 100}}}
    estr: {grid: {exploration: [1], multiplier: [0.1]}, tuning_trials: 2, trials: 2}
    estr-tuned: {grid: {exploration: [0.5], multiplier: [0]}, tuning_trials: 2, trials: 2}
    climb: {grid: {opening: [15], share: [0.5, 1], rounds: [1], width: [1]}}
    unimodal-thompson: null
    factor-thompson: {grid: {rank: [2], spread: [0.5]}, tuning_trials: 2}

contextual:
  tuning_trials: 3
  trials: 4
  excerpt: {trials: 2, tuning_trials: 2}
  policies: {lrb-caption: null}

theory: {g_trials: 10, psi_sides: [20, 40], psi_trials: 50, bound_trials: 5}

rates:
  problem: {shape: [12, 12], horizons: [30, 60, 120, 240]}
  sides: [6, 12, 24, 48]
  side_horizon: 120
  tuning_trials: 2
  trials: 3
  policies:
    lrb: {grid: {forced: [12, 25], resolution: [1]}}
    ss-lrb: {grid: {submatrix: [5, null], forced: [12], resolution: [1]}}
    bayes: null

scorecard: {cut_trials: 6, choice_trials: 5}

readings:
  psi_trials: 50
  grids:
    - {of: contextual, rank: 2, penalty: 3, bonus: printed}
    - {of: psi, divide_by: sd}

suite:
  tuning_trials: 2
  trials: 3
  policies: {ss-ucb: null, ss-ucb-root: null, ss-greedy-root: null,
             climb: null, unimodal-thompson: {grid: {leader_every: [2], spread: [1]}}}
  problems:
    rank1-uniform: null
    rank3-uniform-quiet: null
    rank3-uniform-noisy: null
    rank5-uniform: null
    rank10-uniform: null
    rank1-signed: null
    rank3-signed: null
    rank3-signed-noisy: null
    rank10-signed: null
    rank2-skewed: null
    rank5-skewed-noisy: null
    additive: null
    additive-noisy: null
    clustered: null
    clustered-noisy: null
    structureless-uniform: null
    structureless-gaussian: null
    structureless-skewed: null
    thin-wide: null
    thin-tall-signed: null
    clicks: null
    coins-additive: null
    flights-25: null

logs:
  netease: &small
    horizons: [200, 400]
    tuning_trials: 2
    trials: 4
    fit: {trials: 20}
    policies:
      lrb-tuned:
        grid: {submatrix: [10, null], forced: [50, 100], resolution: [1, 3], penalty: [3]}
      lrb-theory: null
  netease_simulated: {<<: *small, world: shrunk, simulated_impressions: 200000}
  flights:
    <<: *small
    policies:
      lrb-tuned:
        grid: {submatrix: [10, null], forced: [50, 100], resolution: [1, 3], penalty: [3]}
  flights_three_sides: *small

evidence:
  protocol: [movietweetings]
  logs:
    movietweetings:
      <<: *small
      policies:
        lrb-tuned: {grid: {submatrix: [10], forced: [50], resolution: [1, 3], penalty: [3]}}
        lrb-theory: null
        bayes-warm: null
        keep-best: null
        shortlist: null
        even-split: null
  comparisons:
    sampled: null
    varieties: null
    sparse: {trials: 2, cases: [reactions, doses]}
    periods: null
    rates: null
    crowds: null
    groups: {trials: 2, cases: [tastes]}
    experiments: null
    pairs: {trials: 2, cases: [catalogue]}
    shortlists: null
    costs: null
    bundles: {trials: 2, cases: [catalogue]}
    whole: null
    sides: {trials: 2, cases: [reactions]}
    rivals: null
    matrices: {trials: 2, cases: [settings]}
    warm: null
    related: null
    weak: {trials: 2, cases: [small, settings]}
    given: {trials: 2, cases: [reactions]}
    pooling: null
    slates: {trials: 2, cases: [reactions]}
    visitors: null
    bilinear: {trials: 2, cases: [short]}
    ablation: {trials: 2, cases: [skewed]}
    find: {trials: 2, cases: [settings]}
    described: {trials: 2, peer_trials: 2, cases: [reactions]}
    limited: {trials: 2, cases: [reactions-limit, reactions-front]}
    untried: {trials: 2, cases: [doses]}
    averaged: {trials: 2, cases: [reactions]}
    benchmarks: {trials: 2, cases: [reactions-5]}
    calibration: null
    trust: {trials: 2, cases: [wobble]}
    blocks: null
    limits: {trials: 2, cases: [alike]}
    needed: {trials: 2, cases: [clicks]}
    typos: {trials: 2, cases: [reactions]}
    weeks: null
    units: {trials: 2, cases: [plots]}
    covariates: null
    chosen: {trials: 2, cases: [small-signed]}
    traffic: {trials: 2, cases: [300_ads_for_a_week]}
    offpolicy: {trials: 2, cases: [settings]}
    weighed: null
    replay: null
    openbandit: null
    month: {trials: 2, cases: [five_days-3]}
    stopping: null
    wobble: null
    ties: {trials: 2, cases: [two_close_rates]}
