"""From users' files to samples on a grid."""
