def send(row):
    pass
