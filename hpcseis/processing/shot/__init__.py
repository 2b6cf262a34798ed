"""Operations on one shot gather at a time: editing, noise removal and deconvolution."""
