"""The jobs people ask for, a module or package each."""
