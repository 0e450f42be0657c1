"""The built-in shapes, transforms, events and conditions."""
