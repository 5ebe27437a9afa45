"""What every solver uses: checks, conversion, bounds, the result, the machine and MPI."""
