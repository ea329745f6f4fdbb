"""`python -m parasine` says which build is installed."""

from . import NATIVE, __version__

if NATIVE:
    print(f"parasine {__version__}, built with hypre, FFTW and MPI")
else:
    print(f'parasine {__version__}, built without hypre, FFTW and MPI: everything works but spatial="boomeramg"')
