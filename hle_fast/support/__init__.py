"""What every layer may use: checks of arguments, printing, progress and safe writes."""
