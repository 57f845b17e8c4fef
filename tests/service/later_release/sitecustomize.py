"""On the `PYTHONPATH`, this turns a process into a later release, with one more field of each kind.

It adds a line to each declaration as the module is imported, and has the kernels fill the fields in. Nothing of the
service or of the clients is changed.
"""

import ast
from importlib.machinery import SourceFileLoader

DECLARATIONS = {
    "Vitals": 'restless: Annotated[bool | None, AsChannel("Restless", "", 1)] = None',
    "Result": 'beat_widths: Annotated[Floats, ForEach("beats", "beat_width")] = None',
    "Settings": 'posture: Literal["any", "prone"] = "any"',
}

FILLING = """
from dataclasses import replace


def filled(method):
    def fill(*given):
        result = method(*given)
        result.vitals[:] = [replace(each, restless=(None, True, False)[each.index % 3]) for each in result.vitals]
        result.beat_widths = np.where(result.beats % 5, result.beats / 7, np.nan)
        return result

    return fill


def begin(self, *given, posture="any", usual=Separator.__init__, **named):
    usual(self, *given, **named)
    self._settings = replace(self._settings, posture=posture)


def separate(*given, posture="any", usual=separate, **named):
    return usual(*given, **named)


Separator.__init__, Separator.push, Separator.flush = begin, filled(Separator.push), filled(Separator.flush)
"""


def get_code(loader, name, usual=SourceFileLoader.get_code):
    if name not in ("plethflow.live.result", "plethflow.live.settings", "plethflow.live.separator"):
        return usual(loader, name)
    imports = "from plethflow.live.fields import ForEach\n" if name.endswith("result") else ""
    tree = ast.parse(imports + loader.get_source(name) + (FILLING if name.endswith("separator") else ""))
    for node in tree.body:
        if isinstance(node, ast.ClassDef) and node.name in DECLARATIONS:
            node.body += ast.parse(DECLARATIONS[node.name]).body
    return compile(tree, loader.path, "exec")


SourceFileLoader.get_code = get_code
