"""The loop over frames, the steps that analyses share, backends, collectors and stores."""
