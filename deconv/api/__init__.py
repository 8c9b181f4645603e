"""The entry points `fit`, `plan` and `Estimate`: they check options and call the stages."""
