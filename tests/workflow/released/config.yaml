# Written for commit d2ecacc. It uses names that later releases have given to studies and policies.
studies: [rates]
figures: {dpi: 30}
policies:
  climb: {class: SubsampledGreedy, params: {arms: 5}}
  unimodal-thompson: {class: Thompson, studies: [suite]}
  oful-tuned: {class: SubsampledUCB, studies: [contextual]}
synthetic:
  problem: {shape: [12, 10, 4]}
  policies: {estr: null, factor-thompson: {class: Rank1Elim, params: {width: 0.3}}}
suite:
  baselines: [ss-ucb]
  policies: {lrb-tuned: null, ss-ucb: {grid: {scale: [1, 4]}}}
  problems: {arrivals: {shape: [6, 5], noise_sd: 0.1, horizons: [50], given: [0]}}
comparisons:
  rates:
    problem: {shape: [8, 6], rank: 2, horizons: [40, 80]}
    sweep: {noise_sd: [0.1, 0.5]}
    trials: 3
    tuning_trials: 2
    policies:
      lrb: {class: LRB, grid: {forced: [10, 20], resolution: [0.5]}}
