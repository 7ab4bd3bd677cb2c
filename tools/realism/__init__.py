"""The study `realism`: what is left of the paper's gain as the model gains one piece of realism at a time."""
