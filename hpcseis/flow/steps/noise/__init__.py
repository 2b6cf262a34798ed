"""The steps that take noise out of shots."""
