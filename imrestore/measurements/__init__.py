"""What was measured, behind one interface: `base.Measurement`."""
