module gasclient

go 1.19
