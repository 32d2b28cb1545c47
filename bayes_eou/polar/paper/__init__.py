"""Sykulski, Olhede and Sykulska-Lawrence, "The Elliptical Ornstein-Uhlenbeck Process", redone."""
