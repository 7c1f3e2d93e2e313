"""The Lark grammars of the input formats; installed as `popsolve.grammars`."""
