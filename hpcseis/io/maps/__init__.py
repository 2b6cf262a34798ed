"""From longitudes and map coordinates to positions along a line or on a survey's grid."""
