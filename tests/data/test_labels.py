"""Labels that mark totals, and labels that look alike."""

import pytest

BODY = "r,c,y\nnorth,x,4\nnorth,z,6\nsouth,x,1\nsouth,z,9\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lines", "named"),
    [
        (["Total,,20"], "'Total'"),
        (["Total: all campaigns, --,17"], "'Total: all campaigns'"),
        (["合计,合计,20"], "'合计'"),
        (["Grand Total,x,99"], "'Grand Total'"),
        (["TOTAL,x,5", "TOTAL,z,15"], "'TOTAL'"),
        (["north,All,10", "south,All,10"], "'All'"),
        (["north,Average,5", "south,Average,5"], "'Average'"),
        (["north Total,-,10", "south Total,,10"], "'north Total', 'south Total'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_plain_total_is_left_out_and_named(lines, named, write, observed):
    write(BODY + "\n".join(lines))
    found = observed()
    assert found.cells["mean"].tolist() == [4, 6, 1, 9] and not found.notes
    assert set(found.groups["group"]) == {"north", "south", "x", "z"}
    assert found.left_out == {f"total row {named}": len(lines)}
    assert not any("total" in reason for reason in observed(keep_totals=True).left_out)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lines", "warned"),
    [
        (["Total,x,3", "Total,z,15"], True),
        (["north Total,x,3"], True),
        (["Total Recall,x,5", "Total Recall,z,15"], False),
        (["All,x,1", "All,x,0"], False),
    ],
)
def test_other_labels_stay(lines, warned, write, observed):
    write(BODY + "\n".join(lines))
    found, label = observed(), lines[0].partition(",")[0]
    assert label in set(found.cells["row"]) and not found.left_out
    assert [f"'{label}' may mark a total" in note for note in found.notes] == [True] * warned


@pytest.mark.slow
@pytest.mark.parametrize("split", ["none", {"column": "day", "cutoff": "2024-01-02"}])
@pytest.mark.parametrize("lines", ["Total: account,--,--,30,3", "Total,a,x,30,3"])
def test_the_word_may_stand_in_a_first_column_of_dates(lines, split, write, observed):
    write(f"day,r,c,n,y\n2024-01-01,a,x,10,1\n2024-01-02,a,x,20,2\n{lines}\n")
    found = observed(count="n", split=split)
    assert found.cells["n"].sum() == 30
    assert found.left_out == {f"total row '{lines.partition(',')[0]}'": 1}


def test_look_alikes_are_named_and_merge_into_the_commonest(write, observed):
    labels = ["Hull", "hull", "hull", "ＨＵＬＬ", "Hull!", "C", "C++", "3", "3.0"]
    write("r,c,y\n" + "".join(f"{label},x,{k}\n" for k, label in enumerate(labels)))
    apart, merged = observed(), observed(merge_labels=True)
    assert len(apart.cells) == 8
    assert "'hull', 'Hull', 'ＨＵＬＬ', 'Hull!'; '3', '3.0'. " in apart.notes[0]
    assert "--merge-labels" in apart.notes[0]
    rows = merged.cells[["row", "n", "mean"]].to_numpy().tolist()
    assert rows == [["3", 2, 7.5], ["C", 1, 5], ["C++", 1, 6], ["hull", 5, 2]]
    assert (merged.groups["group"] == "hull").sum() == 4
