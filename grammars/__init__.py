"""Lark grammars of the little languages."""
