"""Operations on whole images."""
