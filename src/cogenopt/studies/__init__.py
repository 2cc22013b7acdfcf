"""Internal. The jobs people ask for; `cogenopt` exports the public ones."""
