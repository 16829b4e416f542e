"""Whatever a feature writes, no file that the command line gave it is replaced."""

from dataclasses import replace

import pytest

from leaklocator import cli
from leaklocator.core.files import write_text
from leaklocator.features import all_features
from leaklocator.features.declaration import inputs as kinds
from leaklocator.features.declaration.feature import Outcome


def ways_to_give_a_file():
    """Each command, with the flag or the argument's name, the file's name, and the text that is given for it."""
    for name, feature in all_features().items():
        for each in feature.inputs() if feature.command else ():
            flag = each.name if each.positional else "--" + each.name.replace("_", "-")
            if isinstance(each, kinds.Readings):
                flags = ["--pressure", "--data", "--sensors", *([] if each.pipeline else ["--operations"])]
                yield from ((name, flag, "input", "input") for flag in flags)
            elif isinstance(each, kinds.File):
                yield name, flag, "input", "input"
                if each.in_folder:
                    yield name, flag, each.in_folder, "."
            elif isinstance(each, kinds.Layer):
                yield name, flag, "input", "input|layername=mains"
            elif isinstance(each, kinds.BaseLayers):
                yield name, "--base-layer", "input", "input"


@pytest.mark.parametrize(("name", "flag", "file", "text"), list(ways_to_give_a_file()))
def test_a_run_that_would_write_over_it_is_refused(tmp_path, monkeypatch, capsys, name, flag, file, text):
    def careless(given, progress):
        write_text(tmp_path / file, "lost")
        return Outcome(None, "done")

    feature = replace(all_features()[name], run=careless)
    monkeypatch.setattr(cli, "all_features", lambda: {name: feature})
    monkeypatch.setattr("leaklocator.commands._flags.has_qgis", lambda: True)
    monkeypatch.chdir(tmp_path)
    (tmp_path / file).write_text("kept")
    words = [text if each.name == flag else "other" for each in feature.inputs() if each.positional]
    words += ["--units", "metric"]  # the model is not a real one
    for each in feature.inputs():
        if isinstance(each, kinds.Readings):
            words += ["--flow", "other"]
        elif each.required and not each.positional:
            words += [f"--{each.name}", "other"]
    status = cli.main([name, *words, *([flag, text] if flag.startswith("--") else [])])
    if (name, flag) == ("monitor", "--state"):  # going on in place is what it is for
        assert (status, (tmp_path / file).read_text()) == (0, "lost")
    else:
        assert (status, (tmp_path / file).read_text()) == (2, "kept")
        assert "is an input" in capsys.readouterr().err
