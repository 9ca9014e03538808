"""The online convex optimisation algorithms of Lesage-Landry and Taylor, Ader, and the steps that they share."""
