"""From time stamps to a uniform grid."""
