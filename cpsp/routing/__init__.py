"""The engine: costs, matrix rows and routes between places, from any artifact."""
