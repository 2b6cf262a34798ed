"""Surface-consistent corrections: each station's static, gain, polarity and spectrum."""
