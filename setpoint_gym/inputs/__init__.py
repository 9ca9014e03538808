"""What drives an episode: setpoints, regulation signals, weather and cars' visits, recorded or synthetic."""
