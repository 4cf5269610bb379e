import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from twosided.figures.drawings.matrices import matrices
from twosided.figures.labels import in_order, label_key
from twosided.figures.style import FigureContext, use_style


def cells_of(**sides):
    index = pd.MultiIndex.from_product(
        [["all"], *map(sorted, sides.values())], names=["split", *sides]
    )
    return index.to_frame(index=False).assign(mean=np.arange(len(index), dtype=float), filled=False)


@pytest.mark.parametrize(
    "labels",
    [
        ["Mon", "Tue", "Wed", "Sun"],
        ["January", "February", "April"],
        ["-10", "-2", "1e-05", "0.25", "0.5", "5", "10"],
        ["a-2", "a-10", "B", "z", "other"],
        ["age <18", "age 18 to <30", "age ≥30"],
        ["Mon · early", "Mon · noon", "Mon · late", "Fri · early"],
        ["Ann", "Jan", "Mar", "Zoe"],
    ],
    ids=lambda labels: labels[0],
)
def test_labels_sort_as_people_expect(labels):
    assert in_order(sorted(labels, reverse=True), [["early", "noon", "late"]]) == labels


def test_an_unfolded_grid_shows_each_mean_under_its_labels():
    cells = cells_of(dose=["5", "10", "20", "40"], day=["Mon", "Fri"], base=["K", "Na"])
    cells.loc[0, "mean"] = np.nan
    use_style(9)
    axes = matrices(FigureContext({"cells": cells}.get, "", "", minimise=True)).axes[0]
    rows, cols = (
        [t.get_text() for t in ticks] for ticks in (axes.get_yticklabels(), axes.get_xticklabels())
    )
    assert rows == ["5", "10", "20", "40"] and cols == [
        "Mon · K",
        "Mon · Na",
        "Fri · K",
        "Fri · Na",
    ]
    expected = cells.assign(col=cells["day"] + " · " + cells["base"]).pivot(
        index="dose", columns="col", values="mean"
    )
    np.testing.assert_array_equal(
        axes.images[0].get_array().filled(np.nan), expected.loc[rows, cols]
    )
    [(x, y)] = next(line for line in axes.lines if "best" in line.get_label()).get_xydata()
    assert expected.loc[rows[int(y)], cols[int(x)]] == 1


def test_a_label_is_drawn_once_a_font_has_it_and_has_a_key_until_then(tmp_path, monkeypatch):
    rare = "\U0010fffd"
    cells = cells_of(row=["a", "b"], col=["x", rare])
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: list(map(str, tmp_path.iterdir())))
    use_style(9, [rare])
    assert label_key(cells).iloc[-1].tolist() == ["col", 2, "column 2", rare]
    legend = matrices(FigureContext({"cells": cells}.get, "", "")).legends[0]
    assert "tables/labels.csv" in legend.get_texts()[-1].get_text()

    font, glyphs = FontBuilder(1000), [".notdef", "rare"]
    font.setupGlyphOrder(glyphs)
    font.setupCharacterMap({ord(rare): "rare"})
    font.setupGlyf({name: TTGlyphPen(None).glyph() for name in glyphs})
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (500, 0)))
    font.setupHorizontalHeader()
    font.setupNameTable({"familyName": "Rare", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(tmp_path / "rare.ttf")
    use_style(9, [rare])
    assert label_key(cells)["shown_as"].iloc[-1] == rare
    use_style(9)
