"""Haptic arms."""
