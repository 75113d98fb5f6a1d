"""Emulated WSN430 motes, which run the real firmware image."""

from motemap.nodes.wsn430.network import Wsn430Network

__all__ = ["Wsn430Network"]
