"""What others get to see: reports, the pages of sweeps and the site."""
