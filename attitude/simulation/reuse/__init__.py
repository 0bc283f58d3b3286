"""Many runs on one plan, which is reset and patched for each."""
