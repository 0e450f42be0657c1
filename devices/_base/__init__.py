"""What all devices share: base classes, connections and clocks."""
