"""The experiments of "Optimizing Beams and Bits" (Prasad, Qi and Gatherer), and a check of its quantisation model."""
