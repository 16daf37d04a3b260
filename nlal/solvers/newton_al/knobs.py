"""Constants of the method."""

from types import SimpleNamespace

K = SimpleNamespace(
    push=1e-2, G=100.0, GC=100.0, up=0.0, upmax=1e4, rowup=0.0, rowupmax=1e2, tilt=1e-5, reset=False,
    relax=1e-3, mu0=0.1, sigma0=1e-3, sigmax=1e-3, sigmin=1e-10, ls=True, soc=2, filt=False, meh=False,
    sigdec=0.2, own=0.1, trace=False, delta0=1e-4, acc=1e-10, mehk=0.01, mehmin=0.1, w0=1.0,
)  # fmt: skip
