"""From raw shots to data that can be imaged: editing, noise, gain, statics, NMO and stack."""
