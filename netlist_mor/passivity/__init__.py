"""Passivity of scattering models: three checks, and its enforcement."""
