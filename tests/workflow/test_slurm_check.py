from running import ROOT, execute


def test_the_slurm_check_refuses_to_touch_an_existing_configuration(tmp_path, monkeypatch):
    (existing := tmp_path / "slurm.conf").write_text("ClusterName=ours\n")
    monkeypatch.setenv("SLURM_CONF", str(existing))
    output = execute(["bash", ROOT / "scripts" / "slurm_check.sh"], tmp_path, succeeds=False)
    assert "existing Slurm" in output
