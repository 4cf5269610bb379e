"""The textbook's lifts over a control: least squares, with errors clustered by unit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit


def clustered_lifts(rows: pd.DataFrame, arguments: Mapping[str, Any]) -> pd.DataFrame:
    """Return each arm's lift with its standard error and 95% interval, for `analyse`'s arguments.

    Blocks and covariates of text are fixed factors. Without units, each row is a cluster. The
    sandwich has the usual small-sample factor (CR1), and Student's t has one degree of freedom
    fewer than there are clusters.
    """
    (side,) = arguments["sides"]
    arms = pd.get_dummies(rows[side]).drop(columns=arguments["control"])
    blocks = arguments.get("block", [])
    others = rows[[*blocks, *arguments.get("adjust", [])]].astype(dict.fromkeys(blocks, str))
    further = pd.get_dummies(others.assign(intercept=1.0)).to_numpy(float)
    design = np.hstack([arms.to_numpy(float), further])
    solver, rewards = np.linalg.pinv(design, rcond=1e-11), rows[arguments["reward"]].to_numpy(float)
    residuals, weights = rewards - design @ (solver @ rewards), solver[: arms.shape[1]]
    units = pd.factorize(rows[arguments["unit"]])[0] if "unit" in arguments else range(len(rows))
    scores = np.array([np.bincount(units, of_arm * residuals) for of_arm in weights])
    clusters, rank = scores.shape[1], np.einsum("ij,ji", solver, design)
    correction = clusters / (clusters - 1) * (len(rows) - 1) / (len(rows) - rank)
    lifts, errors = weights @ rewards, np.sqrt(correction * (scores**2).sum(axis=1))
    half = stdtrit(clusters - 1, 0.975) * errors
    columns = {"lift": lifts, "se": errors, "lift_low": lifts - half, "lift_high": lifts + half}
    return pd.DataFrame(columns, arms.columns)
