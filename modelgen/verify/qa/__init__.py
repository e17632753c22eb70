"""Model QA: rules that any sound transistor model obeys, whatever was measured."""
