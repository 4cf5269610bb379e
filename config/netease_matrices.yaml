# Runs the study `netease` on two ready-made matrices, in place of NetEase's four raw files.
# data/README.md has the steps.
logs:
  netease:
    noise_sd: 1  # of one pull, in the matrices' unit. The paper gives none, so state yours.
    unit: reward
    if_absent: Put historical.csv and test.csv in data/netease/ (see data/README.md).
    data:
      # For files with labels in their first row and column, keep just the two paths.
      matrices:
        layout: wide
        historical: {path: data/netease/historical.csv, header: false, number_rows: true}
        test: {path: data/netease/test.csv, header: false, number_rows: true}
      # These remove the default's description of the raw files.
      events: null
      joins: []
      row: null
      col: null
      reward: null
      split: null
