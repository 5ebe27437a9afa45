def pytest_collection_modifyitems(items):
    """JAX and PyTorch start threads that never end, so they run after the tests that fork."""
    late = "test_jax.py", "test_torch.py", "test_every_input.py"
    items.sort(key=lambda item: item.path.name in late)
