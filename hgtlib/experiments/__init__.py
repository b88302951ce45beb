"""Many runs, and what to conclude from them."""
