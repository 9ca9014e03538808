"""The online convex optimisation algorithms of Lesage-Landry and Taylor, and the steps that they share."""
