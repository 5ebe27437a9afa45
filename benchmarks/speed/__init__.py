"""How much time ncg takes, beside its peers in the same run. On an idle machine:

    pip install -e '.[bench,test-autodiff,test-mpi]'
    python -m benchmarks.speed small default        # any of the sections below
    python -m benchmarks.speed.threads              # these two have options of their own
    python -m benchmarks.speed.sharded

small, no_gradient      One solve of Rosenbrock's function in two variables
batch, rosenbrocks      Thousands of them, beside loops and beside optimistix
many_fits, million      `fit_batch`: its speed, and its working memory
large, scaling          The solver's own time and memory, from a million variables up
default                 The same for the default method, beside L-BFGS-B
names, progress         What named variables and a progress line add
small_torch, network_torch, small_jax, network_jax, refit
                        Whole times with gradients from PyTorch and JAX

Each time is the best of several repeats, taken in turn with its peers'.
"""
