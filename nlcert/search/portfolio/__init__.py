"""The tactics of `--method auto`. Each proposes steps; `search.prove` chooses among them."""
