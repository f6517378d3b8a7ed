"""Every public function is documented in NumPy's style, and its example runs."""

import doctest
import inspect

import numpy as np
import pytest

import clce

MODULES = ["clce", "clce.io", "clce.phantoms", "clce.scipy", "clce.torch", "clce.dask"]


def public(module):
    """Its functions and classes, and their methods."""
    for name in module.__all__:
        item = getattr(module, name)
        if inspect.isfunction(item) or inspect.isclass(item):
            yield name, item
        for part in vars(item) if inspect.isclass(item) else ():
            if not part.startswith("_") and inspect.isroutine(method := getattr(item, part)):
                yield f"{name}.{part}", method


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("module_name", MODULES)
def test_examples_run(module_name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, parser = doctest.DocTestRunner(verbose=False), doctest.DocTestParser()
    for name, item in public(pytest.importorskip(module_name)):
        scope = {"clce": clce, "np": np}
        runner.run(parser.get_doctest(item.__doc__ or "", scope, name, None, 0))
    assert runner.tries > 0
    assert runner.failures == 0


@pytest.mark.parametrize("module_name", MODULES)
def test_functions_describe_each_parameter_and_their_result(module_name):
    for name, item in public(pytest.importorskip(module_name)):
        if not (inspect.isfunction(item) or inspect.ismethod(item)):
            continue
        text, signature = inspect.getdoc(item), inspect.signature(item)
        section = text.partition("Parameters\n---")[2].partition("\n\n")[0]
        heads = [line.partition(" :")[0] for line in section.splitlines()[1:] if line[0] != " "]
        described = {word.strip("*") for head in heads for word in head.split(", ")}
        assert described == signature.parameters.keys() - {"self"}, name
        assert ("Returns\n---" in text) == (signature.return_annotation is not None), name
        assert "Examples\n---" in text, name
